"""CGMES 2.4.15 and 3.0 models, as one ZIP file of their profiles, through pandapower's converter."""

from __future__ import annotations

import io
import math
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.networks.cgmes_taps import RDF, restore_taps
from cosim.data.networks.checks import SAVED_VOLTAGE, doubt, name_buses
from cosim.data.networks.converted import finish, passing_on_complaints
from cosim.data.text import read_bytes
from cosim.errors import InputError, import_extra

MAX_BYTES = 200_000_000
_NEEDED_PROFILES = {"eq": "equipment (EQ)", "ssh": "steady state hypothesis (SSH)"}
_FLAGS = (".connected", ".open", ".inService", ".enabled", ".controlEnabled")
_TRUTH = {"true": "true", "1": "true", "false": "false", "0": "false"}
_CARRY_NO_POWER = {"BusbarSection", "Junction", "Ground", "GroundDisconnector", "SurgeArrester"}


def read_cgmes(path: Path) -> Any:
    etree = import_extra("lxml.etree", "cgmes")
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser

    roots = {}
    for name, content in _xml_files(read_bytes(path, MAX_BYTES), [MAX_BYTES]):
        try:
            roots[name] = etree.fromstring(content, etree.XMLParser(resolve_entities=False, remove_comments=True))
        except etree.XMLSyntaxError as error:
            raise InputError(f"{name} is not valid XML: {error}") from None
    roots = {name: root for name, root in roots.items() if root.tag == f"{RDF}RDF"}
    if not roots:
        raise InputError("holds no CGMES profile. A ZIP file is read as a CGMES model.")
    version = "3.0" if any("CIM100" in uri for root in roots.values() for uri in root.nsmap.values()) else "2.4.15"
    with tempfile.TemporaryDirectory() as folder, passing_on_complaints():
        parser = CimParser(cgmes_version=version)
        for name, root in roots.items():
            _spell_flags(name, root)
            Path(folder, "profile.xml").write_bytes(etree.tostring(root))
            try:
                parser.parse_files(str(Path(folder, "profile.xml")))
            except Exception as error:  # the parser raises no narrower kind
                raise InputError(f"{name} is not a profile of CGMES {version}: {error}") from None
        _check_profiles(parser)
        profiles = parser.prepare_cim_net().get_cim_dict()
        out_of_service = _mark_service(profiles)
        for kind in ("RatioTapChangerTablePoint", "PhaseTapChangerTablePoint"):
            profiles["eq"][kind].fillna({"r": 0.0}, inplace=True)  # the converter drops a point that has none
        parser.set_cim_data_types()
        net = from_cim_dict(parser, cim_version=version, ignore_errors=False, create_tap_controller=False)
    del net["report_container"]
    for table in (net.trafo, net.trafo3w, net.impedance):
        table["in_service"] &= ~table.origin_id.isin(out_of_service)
    _tell_what_is_dropped(net, elements := [element for root in roots.values() for element in root])
    _restore_lines(net, profiles["eq"]["ACLineSegment"].set_index("rdfId"))
    if net.bus.vn_kv.isna().any():
        nodes = name_buses(net, net.bus.index[net.bus.vn_kv.isna()])
        raise InputError(f"no base voltage is known for {nodes}. Is the boundary set (EQ_BD, TP_BD) in the ZIP file?")
    restore_taps(net, elements)
    saved_kv = profiles["sv"]["SvVoltage"].groupby("TopologicalNode").v.first()
    net.bus[SAVED_VOLTAGE] = net.bus.cim_topnode.map(saved_kv).astype(float) / net.bus.vn_kv
    advice = "Give an ExternalNetworkInjection or a SynchronousMachine a referencePriority of 1 and voltage control."
    return finish(net, path.stem, advice)


def _xml_files(archive_bytes: bytes, room: list[int], outer: str = "") -> Iterator[tuple[str, bytes]]:
    """Also from ZIP files in the ZIP file, since profiles are often exchanged one to an archive."""
    with zipfile.ZipFile(io.BytesIO(archive_bytes)) as archive:
        for member in archive.infolist():
            name, kind = Path(member.filename).name, Path(member.filename).suffix.lower()
            if name.startswith(".") or kind not in (".xml", ".rdf", ".zip"):
                continue
            room[0] -= member.file_size
            if room[0] < 0:
                raise InputError(f"is over the limit of {MAX_BYTES / 1e6:,.0f} MB when unpacked")
            if kind == ".zip":
                yield from _xml_files(archive.read(member), room, f"{outer}{member.filename}/")
            else:
                yield outer + member.filename, archive.read(member)


def _spell_flags(name: str, root: Any) -> None:
    """The converter takes any other spelling, also XML's own 1, as false."""
    for element in root.iter("{*}*"):
        if element.tag.endswith(_FLAGS):
            if (text := (element.text or "").strip().lower()) not in _TRUTH:
                raise InputError(f'{name}, line {element.sourceline}: expected true or false, got "{text:.40}"')
            element.text = _TRUTH[text]


def _check_profiles(parser: Any) -> None:
    if missing := [words for profile, words in _NEEDED_PROFILES.items() if profile not in parser.get_file_names()]:
        raise InputError(f"the model has no {' and no '.join(missing)} profile. Put all its files in the ZIP file.")
    profiles = parser.get_cim_dict()
    if not len(profiles["eq"]["ConnectivityNode"]) and not len(profiles["tp"]["TopologicalNode"]):
        raise InputError("the model has no nodes. Put its topology (TP) profile in the ZIP file.")
    for profile in _NEEDED_PROFILES:
        if (twice := profiles[profile]["Terminal"].rdfId.duplicated()).any():
            terminal = profiles[profile]["Terminal"].rdfId[twice].iloc[0]
            raise InputError(f"terminal {terminal} is in two {profile.upper()} files. Keep those of one moment only.")


def _mark_service(profiles: dict[str, Any]) -> set[str]:
    """Gives what CGMES 3.0 says is out of service. The converter looks for that in the wrong place for branches, and
    takes equipment that says nothing as out."""
    stated = {kind: table for kind, table in profiles["ssh"].items() if "inService" in table}
    out = {name for table in stated.values() for name in table.rdfId[table.inService == "false"]}
    branches = ("ACLineSegment", "DCLineSegment", "EquivalentBranch", "SeriesCompensator")
    for profile, kinds in (("ssh", stated), ("eq", branches if stated else ())):
        for kind in kinds:
            table = profiles[profile][kind]
            profiles[profile][kind] = table.assign(inService=~table.rdfId.isin(out))
    return out


def _tell_what_is_dropped(net: Any, elements: list[Any]) -> None:
    """Whatever has a terminal and is not in the network, so that this holds for any version of the converter."""
    kind_of = {element.get(f"{RDF}ID"): element.tag.rpartition("}")[2] for element in elements}
    connected = {
        link.get(f"{RDF}resource", "").removeprefix("#")
        for element in elements
        for link in element.iterfind("{*}Terminal.ConductingEquipment")
    }
    tables = [table for table in net.values() if isinstance(table, pd.DataFrame) and "origin_id" in table]
    converted = {identifier for table in tables for identifier in table.origin_id}
    dropped = Counter(kind_of.get(identifier, "unknown equipment") for identifier in connected - converted)
    if counts := [f"{count} {kind}" for kind, count in sorted(dropped.items()) if kind not in _CARRY_NO_POWER]:
        doubt(f"pandapower's converter leaves out {', '.join(counts)}")
    if "LoadResponseCharacteristic" in kind_of.values():
        doubt("pandapower's converter leaves out LoadResponseCharacteristic: all loads draw constant power")


def _restore_lines(net: Any, segments: pd.DataFrame) -> None:
    """The converter drops the signs of a line's values, and divides them by a length that may be 0."""
    from pandapower import create_switches

    given = segments.loc[net.line.origin_id].set_axis(net.line.index)
    line = net.line
    line["length_km"] = line.length_km.where(line.length_km > 0, 1.0)
    line["r_ohm_per_km"], line["x_ohm_per_km"] = given.r / line.length_km, given.x / line.length_km
    line["c_nf_per_km"] = given.bch.fillna(0.0) / line.length_km / (2 * math.pi * net.f_hz) * 1e9
    line["g_us_per_km"] = given.gch.fillna(0.0) / line.length_km * 1e6
    if len(joints := line[(given.r == 0) & (given.x == 0)]):
        create_switches(net, joints.from_bus, joints.to_bus, "b", closed=joints.in_service.to_numpy(bool))
        net.line = line.drop(joints.index)
