"""What pandapower's CGMES converter loses of tap changers and their controls, taken from the profiles themselves."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from cosim.data.networks.converted import hold_voltage, keep_as_saved
from cosim.errors import InputError

RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_CHANGERS = (
    "RatioTapChanger",
    *(f"PhaseTapChanger{kind}" for kind in ("Linear", "Symmetrical", "Asymmetrical", "Tabular")),
)
_Objects = dict[str, dict[str, str]]


def restore_taps(net: Any, elements: Iterable[Any]) -> None:
    objects = _objects(elements)
    converted = {
        changer: (kind, index, tap)
        for kind in ("trafo", "trafo3w")
        for tap, column in (("tap", "tapchanger_id"), ("tap2", "tapchanger2_id"))
        for index, changer in net[kind].get(column, {}).items()
    }
    for name, changer in objects.items():
        if changer["class"] not in _CHANGERS:
            continue
        described = f"{changer['class']} {changer.get('name', name)}"
        if "step" not in changer:
            raise InputError(f"{described} has no step in the SSH profile")
        control = objects.get(changer.get("TapChangerControl", ""), {})
        regulates = control.get("enabled") == "true" and changer.get("controlEnabled") != "false"
        has_table = changer.keys() & {"RatioTapChangerTable", "PhaseTapChangerTable"}
        if name not in converted:
            if has_table or float(changer["step"]) != float(changer["neutralStep"]):
                raise InputError(f"{described} cannot be represented beside the other tap changer of its transformer")
            if regulates:
                keep_as_saved(net, f"the control of {described}")
            continue
        kind, index, tap = converted[name]
        if has_table and isinstance(net[kind].loc[index].get("tap2_side"), str):
            raise InputError(f"the table of {described} cannot be represented beside a second tap changer")
        if "xMax" in changer and not has_table:
            _set_reactance(net, kind, index, changer, objects[changer["TransformerEnd"]])
        if regulates and tap == "tap" and changer["class"] == _CHANGERS[0] and control["mode"].endswith(".voltage"):
            terminal, width_kv = objects.get(control["Terminal"], {}), float(control.get("targetDeadband", 0))
            buses = net.bus.cim_topnode.isin([terminal.get("TopologicalNode", "-")])
            buses |= net.bus.origin_id.isin([terminal.get("ConnectivityNode", "-")])
            width_kv = width_kv if control.get("discrete") == "true" else 0.0
            hold_voltage(net, kind, index, net.bus.index[buses], float(control.get("targetValue", "nan")), width_kv)
        elif regulates:
            keep_as_saved(net, f"the control of {described}")


def _objects(elements: Iterable[Any]) -> _Objects:
    """The fields that all profiles give of tap changers, their controls, windings and terminals."""
    objects: _Objects = defaultdict(dict)
    for element in elements:
        kind = element.tag.rpartition("}")[2]
        if kind in (*_CHANGERS, "TapChangerControl", "PowerTransformerEnd", "Terminal"):
            fields = objects[element.get(f"{RDF}ID") or element.get(f"{RDF}about", "").removeprefix("#")]
            fields["class"] = kind
            for field in element:
                value = field.get(f"{RDF}resource", field.text or "")
                fields[field.tag.rpartition(".")[2]] = value.strip().removeprefix("#")
    return dict(objects)


def _set_reactance(net: Any, kind: str, index: int, changer: dict[str, str], winding: dict[str, str]) -> None:
    """A phase shifter's rises from xMin with no shift to xMax with the most, by IEC 61970-301's equations."""
    least_ohm, most_ohm = float(changer.get("xMin", 0)) or float(winding["x"]), float(changer["xMax"])
    if not 0 < least_ohm <= most_ohm:
        return  # exporters write zeros for a reactance that does not vary
    if kind != "trafo":
        raise InputError(f"the reactance of {kind} {index} varies with its phase shift, which cannot be represented")
    steps = np.array([changer[key] for key in ("step", "lowStep", "highStep")], float) - float(changer["neutralStep"])
    if changer["class"] == "PhaseTapChangerLinear":
        growth = np.sin(np.deg2rad(steps * float(changer["stepPhaseShiftIncrement"])) / 2) ** 2
    elif changer["class"] == "PhaseTapChangerSymmetrical":
        growth = np.sin(np.arctan(steps * float(changer["voltageStepIncrement"]) / 200)) ** 2
    else:
        turn = np.exp(1j * np.deg2rad(float(changer["windingConnectionAngle"])))
        growth = np.tan(np.angle(1 + steps * float(changer["voltageStepIncrement"]) / 100 * turn)) ** 2
    ohm, row = least_ohm + (most_ohm - least_ohm) * growth[0] / (growth.max() or 1.0), net.trafo.loc[index]
    net.trafo.loc[index, "vk_percent"] = np.hypot(
        row.vkr_percent, 100 * ohm * row.sn_mva / float(winding["ratedU"]) ** 2
    )
