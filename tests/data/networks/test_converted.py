"""CGMES and UCTE-DEF. Each model is a source, a line and a load, whose voltage follows from algebra."""

import contextlib
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.data import read_network
from cosim.data.networks import read
from cosim.errors import DataWarning

UCTE = """##C 2007.05.01
Invented, for tests
##N
##ZDK
KNORD_11 Nord         0 3 400.00 0.00000 0.00000 0.00000 0.00000
KSYD__11 Søby         0 0        0.00000 0.00000 0.00000 0.00000
KSYD__21 Syd 220      0 0        300.000 80.0000 0.00000 0.00000
##L
KNORD_11 KSYD__11 1 0 2.0000 20.000 200.0000   1500 Main
##T
KSYD__11 KSYD__21 1 0 400.0 230.0 500.0 0.5000 40.000 0.000000 0.0000    700
##R
KSYD__11 KSYD__21 1 1.250 10   2
"""


def far_end_kv(source_kv, line_ohm, charging_siemens, load_mva, behind_ohm=0):
    """Past a pi section and a further impedance."""
    divider = 1 + line_ohm * 0.5j * charging_siemens
    ohm = line_ohm / divider + behind_ohm
    half = abs(source_kv / divider) ** 2 / 2 - (ohm * np.conj(load_mva)).real
    return np.sqrt(half + np.sqrt(half**2 - abs(ohm * load_mva) ** 2))


def voltages_kv(net):
    return (net.res_bus.vm_pu * net.bus.vn_kv).tolist()


def ucte(text=UCTE, **options):
    Path("grid.uct").write_text(text, **{"encoding": "utf-8"} | options)
    return "grid.uct"


def changed(changes):
    text = UCTE
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.filterwarnings("error::cosim.errors.DataWarning")
@pytest.mark.parametrize(
    ("changes", "line_ohm", "load_mva"),
    [
        # An equivalent line keeps its charging.
        ({"1 0 2.0000": "1 1 2.0000", "400.00 0.00000 0.00000 0.00000 0.00000": "400.00"}, 2 + 20j, 300 + 80j),
        ({"##T": "\n##T ", "20.000 200": "-20.00 200", "300.000 80.0000 0.00000 0.00000": "300.000"}, 2 - 20j, 300),
    ],
)
def test_a_ucte_file_gives_the_voltage_of_its_circuit(changes, line_ohm, load_mva):
    net = read_network(ucte(changed(changes), encoding="cp1252", newline="\r\n"))
    expected_kv = far_end_kv(400, line_ohm, 200e-6, load_mva, 0.5 + 40j) * 230 / 400 * 1.025
    assert voltages_kv(net)[2] == pytest.approx(expected_kv, rel=1e-7)
    assert net.line.max_i_ka.tolist() == [1.5]


def test_a_ucte_transformer_within_one_voltage_level_keeps_its_ratio():
    text = UCTE.partition("##R")[0].replace("KSYD__21", "KSYD__12").replace("230.0", "410.0")
    expected_kv = far_end_kv(400, 2 + 20j, 200e-6, 300 + 80j, 0.5 + 40j) * 410 / 400
    assert voltages_kv(read_network(ucte(text)))[2] == pytest.approx(expected_kv, rel=1e-7)


def test_what_is_dropped_from_a_ucte_file_is_said():
    changes = {
        "10   2\n": "10   2       1.000 90.00 10   0 100.0 ASYM\n",
        "KSYD__11": "KSYD__81",
        "##L": "XOST__11              0 0        25.0000 0.00000\n##L",
    }
    with pytest.warns(DataWarning) as doubts:
        read_network(ucte(changed(changes)))
    said = " ".join(str(doubt.message) for doubt in doubts)
    assert "stay as saved: the power target of trafo-0" in said
    assert "1 of the lines join nodes of different base voltages" in said
    assert '25 MW of load: bus 3 ("XOST__11")' in said


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" 300.000", "  300.000", "grid.uct:7: the field in columns 34 to 40 has slipped"),
        ("2.0000", "2,0000", 'grid.uct:9: expected a number in columns 23 to 28, got "2,0000"'),
        ("KNORD_11 KSYD__11", "KNORD_11 KVEST_11", 'grid.uct:9: node "KVEST_11" is not under ##N'),
        ("1 0 2.0000", "1 5 2.0000", "grid.uct:9: the status is 5"),
        ("21 1 1.250", "21 2 1.250", "grid.uct:13: transformer"),
        ("3 400.00", "3       ", "grid.uct:5: a node of type 2 or 3 needs its voltage"),
        ("0 3 400", "0 2 400", "no slack. Give one node the type 3"),
        ("10   2\n", "10   2\n##TT\nKSYD__11 KSYD__21 1     2 0.5000 41.000 2.500 0.000\n", "15: the tap tables"),
        ("1.250 10", "1.250   ", "grid.uct:13: a tap changer is off its neutral position, but lacks"),
        ("10   2\n", "10   2       1.000 90.00 10   3\n", "grid.uct:13: expected SYMM or ASYM"),
        ("##", "", "not a UCTE-DEF file"),
    ],
)
def test_a_fault_in_a_ucte_file_is_named(old, new, words):
    with pytest.raises(cosim.InputError) as raised:
        read_network(ucte(UCTE.replace(old, new)))
    assert words in str(raised.value)


NAMESPACES = {"2.4.15": "http://iec.ch/TC57/2013/CIM-schema-cim16#", "3.0": "http://iec.ch/TC57/CIM100#"}
PROFILES = {
    "2.4.15": {"EQ": "EquipmentCore/3/1", "SSH": "SteadyStateHypothesis/1/1", "TP": "Topology/4/1"},
    "3.0": {"EQ": "CoreEquipment-EU/3.0", "SSH": "SteadyStateHypothesis-EU/3.0", "TP": "Topology-EU/3.0"},
}


def cgmes_profiles(version="2.4.15", x=3.0, length=4.0, extras=False):
    """20.4 kV behind 2 + jx ohm and 50 uS, with 2 + 0.5j MVA at the far end."""
    parts = {profile: [] for profile in PROFILES[version]}

    def add(profile, kind, name, **fields):
        body = ""
        for field, value in fields.items():
            tag = f"cim:{'IdentifiedObject' if field == 'name' else kind}.{field}"
            linked = isinstance(value, str) and "#" in value
            body += f'<{tag} rdf:resource="{value}"/>' if linked else f"<{tag}>{str(value).lower()}</{tag}>"
        identity = f'rdf:ID="_{name}"' if profile == "EQ" or kind == "TopologicalNode" else f'rdf:about="#_{name}"'
        parts[profile].append(f"<cim:{kind} {identity}>{body}</cim:{kind}>")

    def connect(equipment, *nodes):
        for number, node in enumerate(nodes, 1):
            add("EQ", "Terminal", f"{equipment}{number}", ConductingEquipment=f"#_{equipment}", sequenceNumber=number)
            add("SSH", "Terminal", f"{equipment}{number}", connected=True)
            add("TP", "Terminal", f"{equipment}{number}", TopologicalNode=f"#_{node}")

    live = {"inService": True} if version == "3.0" else {}
    add("EQ", "BaseVoltage", "mv", nominalVoltage=20)
    add("EQ", "Substation", "station")
    add("EQ", "VoltageLevel", "level", BaseVoltage="#_mv", Substation="#_station")
    for node in ("head", "end"):
        add("TP", "TopologicalNode", node, BaseVoltage="#_mv", ConnectivityNodeContainer="#_level")
    mode = f"{NAMESPACES[version]}RegulatingControlModeKind.voltage"
    add("EQ", "RegulatingControl", "control", mode=mode, Terminal="#_grid1")
    add("SSH", "RegulatingControl", "control", enabled=True, targetValue=20.4)
    add("EQ", "ExternalNetworkInjection", "grid", RegulatingControl="#_control")
    add("SSH", "ExternalNetworkInjection", "grid", p=0, q=0, referencePriority=1, controlEnabled=True, **live)
    add("EQ", "ACLineSegment", "line", r=2.0, x=x, bch=5e-5, length=length, BaseVoltage="#_mv")
    if live:
        add("SSH", "Equipment", "line", **live)
    add("EQ", "EnergyConsumer", "town")
    add("SSH", "EnergyConsumer", "town", p=2.0, q=0.5, **live)
    connect("grid", "head")
    connect("line", "head", "end")
    connect("town", "end")
    if extras:  # a battery, and a second line that is out of service
        add("EQ", "ACLineSegment", "spare", r=2.0, x=x, bch=0, length=length, BaseVoltage="#_mv")
        add("SSH", "Equipment", "spare", inService=False)
        connect("spare", "head", "end")
        add("EQ", "PowerElectronicsConnection", "battery")
        connect("battery", "end")
    return {
        profile: '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="{NAMESPACES[version]}" '
        'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">\n'
        f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>http://entsoe.eu/CIM/{uri}</md:Model.profile>'
        "</md:FullModel>\n" + "\n".join(parts[profile]) + "\n</rdf:RDF>"
        for profile, uri in PROFILES[version].items()
    }


def zipped(profiles, name="model.zip"):
    with zipfile.ZipFile(name, "w") as archive:
        for profile, text in profiles.items():
            archive.writestr(f"model/{profile}.xml", text)
    return name


def test_cgmes_3_profiles_each_zipped_give_the_voltage_of_their_circuit_and_dropped_equipment_is_counted():
    """Equipment is in service unless it says otherwise: the load says nothing."""
    profiles, stated = (
        cgmes_profiles("3.0", extras=True),
        "<cim:EnergyConsumer.inService>true</cim:EnergyConsumer.inService>",
    )
    assert stated in profiles["SSH"]
    profiles["SSH"] = profiles["SSH"].replace(stated, "")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for profile, text in profiles.items():
            archive.write(zipped({profile: text.replace(">true<", "> 1 <")}, f"{profile}.zip"))
        archive.writestr("__MACOSX/._EQ.xml", b"\0")
    with warnings.catch_warnings(record=True, action="always") as doubts:
        net = read_network("all.zip")
    assert [str(doubt.message).rpartition(": ")[2] for doubt in doubts] == [
        "pandapower's converter leaves out 1 PowerElectronicsConnection"
    ]
    assert net.line.in_service.tolist() == [True, False]
    assert voltages_kv(net) == pytest.approx([20.4, far_end_kv(20.4, 2 + 3j, 5e-5, 2 + 0.5j)], rel=1e-7)


def test_a_cgmes_2_model_gives_the_voltage_of_its_circuit_and_a_saved_one_that_differs_is_said():
    profiles, expected_kv = cgmes_profiles(x=-3.0, length=0), far_end_kv(20.4, 2 - 3j, 5e-5, 2 + 0.5j)
    saved_kv = expected_kv + 0.4
    profiles["SV"] = profiles["TP"].partition("</md:FullModel>")[0].replace("Topology", "StateVariables") + (
        f'</md:FullModel><cim:SvVoltage rdf:ID="_v"><cim:SvVoltage.v>{saved_kv}</cim:SvVoltage.v>'
        '<cim:SvVoltage.TopologicalNode rdf:resource="#_end"/></cim:SvVoltage></rdf:RDF>'
    )
    with pytest.warns(DataWarning, match=r"0\.02 pu from the solution saved in the file, at bus 1") as doubts:
        net = read_network(zipped(profiles))
    assert len(doubts) == 1 and voltages_kv(net) == pytest.approx([20.4, expected_kv], rel=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda model: model.pop("SSH"), r"no steady state hypothesis \(SSH\)"),
        (lambda model: model.pop("TP"), r"topology \(TP\)"),
        (lambda model: model.update(later=model["SSH"]), "in two SSH files"),
        (lambda model: model.update(EQ=model["EQ"][:-20]), "model/EQ.xml is not valid XML"),
        (lambda model: model.update(SSH=model["SSH"].replace("Priority>1", "Priority>0")), "no slack"),
        (lambda model: model.update(SSH=model["SSH"].replace(">true", ">yes")), "SSH.xml, line 4: expected true or"),
        (lambda model: model.clear(), "holds no CGMES profile"),
    ],
)
def test_a_fault_in_a_cgmes_model_is_named(change, words):
    change(profiles := cgmes_profiles())
    with pytest.raises(cosim.InputError, match=words):
        read_network(zipped(profiles))


def test_without_lxml_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "lxml.etree", None)
    monkeypatch.setattr(read, "_remembered", {})
    with pytest.raises(cosim.InputError, match='"cgmes" extra'):
        read_network(zipped({}))


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.RAW", "psse2mpc"), ("EQ.xml", "one .zip"), ("a.pfd", "Export CGMES"), ("a.shp", "pandapower.to_json")],
)
def test_another_format_gets_a_way_to_convert_it(name, words):
    Path(name).write_text("anything")
    with pytest.raises(cosim.InputError, match=words):
        read_network(name)


def ratio_of(net, far=-1, near=0):
    volts = net.res_bus.vm_pu * net.bus.vn_kv * np.exp(1j * np.deg2rad(net.res_bus.va_degree))
    return volts.iloc[far] / volts.iloc[near]


@pytest.mark.parametrize(
    ("regulation", "ratio", "kv"),
    [
        ("                   1.500 90.00 16  -8       SYMM", (1 - 0.06j) / (1 + 0.06j), 400.0),
        ("1.250 10   2       1.500 90.00 16   8       SYMM", 1.025 * (1 + 0.06j) / (1 - 0.06j), 230.0),
        ("                   1.500 60.00 16   8       ASYM", 1 + 0.12 * np.exp(1j * np.pi / 3), 400.0),
    ],
)
def test_a_ucte_phase_shifter_has_the_ratio_of_its_kind(regulation, ratio, kv):
    text = UCTE.replace("1.250 10   2", regulation).replace("300.000 80.0000", "0.00000 0.00000")
    net = read_network(ucte(text.replace("230.0", str(kv)).replace("KSYD__21", "KSYD__21" if kv < 400 else "KSYD__12")))
    assert ratio_of(net, near=1) == pytest.approx(ratio * kv / 400, abs=1e-7)


def test_a_ucte_voltage_target_becomes_a_tap_controller():
    (controller,) = read_network(ucte(UCTE.replace("10   2\n", "10   2 231.0\n"))).controller.object
    assert (controller.side, controller.vm_set_pu) == ("lv", pytest.approx(231 / 220))


def with_transformers(*transformers):
    """Each from the far end to a 10 kV node of its own, with no load behind it.

    A transformer is its changers and their control's mode and terminal. A changer is its class, step and other fields.
    """
    eq = [
        ("BaseVoltage", "ten", {"nominalVoltage": 10}),
        ("VoltageLevel", "low", {"BaseVoltage": "#_ten", "Substation": "#_station"}),
        ("RatioTapChangerTablePoint", "p", {"RatioTapChangerTable": "#_table", "step": 15, "ratio": 1.07}),
    ]
    ssh, tp = [], []
    for t, (changers, control) in zip("abcde", transformers, strict=False):
        eq.append(("PowerTransformer", t, {"EquipmentContainer": "#_station"}))
        tp.append(("TopologicalNode", f"{t}far", {"BaseVoltage": "#_ten", "ConnectivityNodeContainer": "#_low"}))
        for end, node, kv, x in ((1, "end", 20, 4), (2, f"{t}far", 10, 0)):
            eq.append(("Terminal", f"{t}{end}", {"ConductingEquipment": f"#_{t}", "sequenceNumber": end}))
            winding = {"endNumber": end, "ratedU": kv, "ratedS": 10, "r": 0, "x": x, "b": 0, "g": 0}
            winding |= {"PowerTransformer": f"#_{t}", "Terminal": f"#_{t}{end}"}
            eq.append(("PowerTransformerEnd", f"{t}w{end}", winding))
            ssh.append(("Terminal", f"{t}{end}", {"connected": "true"}))
            tp.append(("Terminal", f"{t}{end}", {"TopologicalNode": f"#_{node}"}))
        for number, (kind, step, fields) in enumerate(changers):
            steps = {"TransformerEnd": f"#_{t}w2", "lowStep": 1, "neutralStep": 11, "highStep": 21}
            held = {"TapChangerControl": f"#_{t}hold"} if control else {}
            eq.append((kind, f"{t}c{number}", steps | fields | held))
            ssh.append((kind, f"{t}c{number}", {"step": step, "controlEnabled": "true"}))
        if control:
            mode = f"{NAMESPACES['2.4.15']}RegulatingControlModeKind.{control[0]}"
            eq.append(("TapChangerControl", f"{t}hold", {"mode": mode, "Terminal": control[1]}))
            target = {"enabled": "true", "discrete": "true", "targetValue": 10.2, "targetDeadband": 0.3}
            ssh.append(("TapChangerControl", f"{t}hold", target))
    profiles = cgmes_profiles()
    for profile, objects in {"EQ": eq, "SSH": ssh, "TP": tp}.items():
        for kind, name, fields in objects:
            body = "".join(
                f'<cim:{kind}.{key} rdf:resource="{value}"/>'
                if "#" in str(value)
                else f"<cim:{kind}.{key}>{value}</cim:{kind}.{key}>"
                for key, value in fields.items()
            )
            identity = f'ID="_{name}"' if profile == "EQ" or kind == "TopologicalNode" else f'about="#_{name}"'
            element = f"<cim:{kind} rdf:{identity}>{body}</cim:{kind}>"
            profiles[profile] = profiles[profile].replace("</rdf:RDF>", f"{element}</rdf:RDF>")
    return zipped(profiles)


RATIO = ("RatioTapChanger", 11, {"stepVoltageIncrement": 1})
SHIFTER = ("PhaseTapChangerSymmetrical", 16, {"voltageStepIncrement": 3})


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Five transformers in one model, since a conversion is slow, and what was said of them."""
    asymmetrical = ("PhaseTapChangerAsymmetrical", 16, {"voltageStepIncrement": 3, "windingConnectionAngle": 90})
    tabular = ("RatioTapChanger", 15, {"stepVoltageIncrement": 1, "RatioTapChangerTable": "#_table"})
    with contextlib.chdir(tmp_path_factory.mktemp("cgmes")), pytest.warns(DataWarning) as doubts:
        model = with_transformers(
            ([asymmetrical], None),
            ([(*SHIFTER[:2], SHIFTER[2] | {"xMin": 1, "xMax": 2})], None),
            ([tabular], ("voltage", "#_c2")),
            ([RATIO], ("voltage", "#_grid1")),
            ([RATIO], ("reactivePower", "#_e2")),
        )
        net = read_network(model)
    return net, " ".join(str(doubt.message) for doubt in doubts)


def ratio_across(net, name):
    return ratio_of(net, net.trafo.set_index("origin_id").lv_bus[name], near=1)


def test_an_asymmetrical_cgmes_phase_shifter_adds_its_steps_at_its_angle(station):
    assert ratio_across(station[0], "_a") == pytest.approx((1 + 0.15j) / 2, abs=1e-7)


def test_a_symmetrical_cgmes_phase_shifter_turns_the_voltage_and_its_reactance_rises_with_the_angle(station):
    net, _ = station
    assert ratio_across(net, "_b") == pytest.approx((1 + 0.075j) / (1 - 0.075j) / 2, abs=1e-7)
    share = (0.075**2 / (1 + 0.075**2)) / (0.15**2 / (1 + 0.15**2))
    assert net.trafo.set_index("origin_id").vk_percent["_b"] == pytest.approx(10 * (1 + share))


def test_a_second_cgmes_tap_changer_on_one_winding_is_not_dropped():
    with pytest.raises(cosim.InputError, match="PhaseTapChangerSymmetrical _ac1 cannot be represented"):
        read_network(with_transformers(([RATIO, SHIFTER], None)))


def test_a_cgmes_tap_changer_has_the_ratio_of_its_table_and_its_control_has_its_dead_band(station):
    net, _ = station
    assert ratio_across(net, "_c") == pytest.approx(1.07 / 2, abs=1e-7)
    (controller,) = net.controller.object
    assert (net.trafo.origin_id[controller.element_index], controller.side) == ("_c", "lv")
    assert (controller.vm_lower_pu, controller.vm_upper_pu) == pytest.approx((1.005, 1.035))


def test_a_cgmes_control_of_anything_else_is_kept_for_a_run_to_refuse(station):
    net, said = station
    assert said.count("taps stay as saved: the control of") == len(net.unrun_tap_controls) == 2
