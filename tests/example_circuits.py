"""Unbalanced networks for the tests of feeders, all invented."""

from pathlib import Path

import pandapower as pp

from example_networks import built_once, named

VILLAGE = """Clear
New Circuit.village basekv=33 pu=1.0 bus1=grid MVAsc3=400 MVAsc1=350
Redirect parts/codes.dss
New Transformer.main windings=2 buses=[grid station] conns=[delta wye] kvs=[33 11] kvas=[4000 4000]
~ xhl=6 %rs=[0.4 0.4]
New Line.trunk bus1=station bus2=mid linecode=three length=4 units=km
New Transformer.reg phases=1 buses=[mid.2 boost.2] kvs=[6.351 6.351] kvas=[1000 1000] xhl=0.01 %loadloss=0.001
New RegControl.reg transformer=reg winding=2 vreg=122 band=2 ptratio=52.925
New Line.east bus1=boost.2 bus2=farm.2 linecode=one length=6 units=km  ! a lateral on phase b
New Line.west bus1=mid.3 bus2=hill.3 phases=1 rmatrix=[0.8] xmatrix=[0.6] length=3 units=km
New Load.town bus1=mid kv=11 kw=1200 kvar=400
New Load.farm bus1=farm.2 phases=1 kv=6.351 kw=350 pf=0.95
New Load.hill bus1=hill.3 phases=1 kv=6.351 kw=150 kvar=30 model=2
{more}
Set VoltageBases=[33 11]
CalcVoltageBases
"""
CODES = """New Linecode.three nphases=3 r1=0.3 x1=0.35 r0=0.7 x0=1.2 units=km normamps=400
New Linecode.one nphases=1 rmatrix=[0.8] xmatrix=[0.6] units=km normamps=90
"""
SOLAR = "New PVSystem.roof bus1=farm.2 phases=1 kv=6.351 kva=300 pmpp=250 irradiance=0.8"
CAPACITOR = """New Capacitor.bank bus1=mid kv=11 kvar=300
New CapControl.bank capacitor=bank element=line.trunk type=current ctratio=1 onsetting=70 offsetting=35"""


def village(more="", after="", folder="circuit"):
    """An OpenDSS circuit with two single-phase laterals, of which one has a regulator."""
    Path(folder, "parts").mkdir(parents=True, exist_ok=True)
    Path(folder, "parts/codes.dss").write_text(CODES)
    Path(folder, "village.dss").write_text(VILLAGE.format(more=more) + after)
    return f"{folder}/village.dss"


def by_opendss(path, *commands):
    """OpenDSS's own reading of the file, solved after these commands."""
    import opendssdirect as dss

    dss.Basic.AllowChangeDir(False)
    try:
        dss.Text.Command(f'Redirect "{Path(path).resolve()}"')
    finally:
        dss.Basic.AllowChangeDir(True)
    for command in ("Set Tolerance=1e-10 MaxIterations=200 MaxControlIter=100", *commands, "Solve"):
        dss.Text.Command(command)
    return dss


@built_once
def street(vector_group="Dyn", s_sc_mva=20.0, **trafo):
    """A weak 10 kV source, a transformer with taps, and two cables with single-phase load and solar."""
    net = named("")
    pp.create_buses(net, 5, [10, 0.4, 0.4, 0.4, 0.4], index=[7, 3, 4, 5, 9])
    pp.create_ext_grid(net, 7, 1.02, s_sc_max_mva=s_sc_mva, rx_max=0.3, x0x_max=2.0, r0x0_max=0.3)
    zero = {"vk0_percent": 5.0, "vkr0_percent": 1.5, "mag0_percent": 100, "mag0_rx": 0.0, "si0_hv_partial": 0.9}
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 1.5, "tap_pos": 1}
    given = zero | taps | {"shift_degree": 0 if vector_group == "YNyn" else 150, "tap_changer_type": "Ratio"} | trafo
    pp.create_transformer_from_parameters(net, 7, 3, 0.25, 10, 0.41, 1.2, 4, 0.5, 0.3, **given)
    net.trafo["vector_group"] = vector_group
    for start, end in ((3, 4), (4, 5)):
        zero = {"r0_ohm_per_km": 0.9, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 0.0}
        pp.create_line_from_parameters(net, start, end, 0.15, 0.25, 0.08, 0.0, 0.27, **zero)
    pp.create_switch(net, 5, 9, "b")
    pp.create_load(net, 4, 0.05, 0.015, scaling=0.8)
    pp.create_asymmetric_load(net, 9, p_a_mw=0.004, p_b_mw=0.022, q_b_mvar=0.005)
    pp.create_asymmetric_sgen(net, 4, p_c_mw=0.012, sn_mva=0.015)
    return net
