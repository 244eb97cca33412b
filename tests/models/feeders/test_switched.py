"""Copies with their own switches and source voltage, and the rounds that join them to a network."""

from functools import cache, partial

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_models.feeders.batch import balanced_route
from cosim_models.feeders.switched import SwitchedRoute, build_switched
from cosim_models.transmission.joint import Agreement, apportion
from example_networks import built_once, runpp
from joined_networks import feeder, loadings


@built_once
def with_motor():
    net = feeder()
    pp.create_motor(net, 2, 0.4, 0.9)
    return net


@cache
def switched():
    build = partial(build_switched, balanced_route, with_motor())
    return SwitchedRoute(balanced_route(with_motor()), {"line-1": True, "switch-0": False}, build, fed=True)


@pytest.mark.parametrize(
    ("line", "switch", "source_pu", "level"),
    [(True, False, 0.9, 1.5), (True, True, 1.1, -1.0), (False, True, 0.97, 0.6), (False, False, 1.04, 1.2)],
)
def test_a_copy_is_runpp_under_its_own_switches_and_source(line, switch, source_pu, level):
    route, net = switched(), with_motor()
    elements = route.layout.elements
    powers = level * np.array([[elements.p_mw] * 2, [elements.q_mvar] * 2])
    flow = route.solve(*powers, np.array([route.layout.settings, [0, line, switch, source_pu]]))
    net.line.loc[1, "in_service"], net.switch["closed"], net.ext_grid["vm_pu"] = line, switch, source_pu
    net.load["scaling"] = net.sgen["scaling"] = level
    net = runpp(net)
    np.testing.assert_allclose(flow.vm_pu[1], net.res_bus.vm_pu, atol=1e-8)
    np.testing.assert_allclose(flow.loading_percent[1], loadings(net), atol=1e-5)
    assert [flow.head_mw[1], flow.head_mvar[1]] == pytest.approx(net.res_ext_grid.iloc[0].tolist(), abs=1e-6)


@given(st.floats(-3, 0.8))
def test_the_rounds_find_the_fixed_point_even_where_plain_repetition_would_swing_apart(gain):
    agreement = Agreement(np.array([0]), np.zeros((2, 1)), 2, 30)
    rounds = next(n for n in range(1, 31) if agreement.answer(0.98 + gain * (agreement.sent_pu - 0.98), n))
    assert agreement.holds and rounds <= 5 and agreement.sent_pu[0] == pytest.approx(0.98, abs=1e-6)


@given(st.lists(st.floats(0.1, 20), min_size=1, max_size=8), st.floats(0, 1))
def test_copies_that_fit_the_loads_together_fit_each(room, filled):
    count = int(filled * np.floor(room).sum())
    dealt = np.bincount(apportion(count, np.array(room)), minlength=len(room))
    assert dealt.sum() == count and (dealt <= np.array(room) + 1e-9).all()
