import pytest

import cosim
from support import scenario


class Auctioneer(cosim.Component):
    """Moves its price halfway to the bid, and agrees when they meet."""

    bid = cosim.Input("1")
    price = cosim.Output("1")
    agreed = cosim.Output("1")

    def setup(self):
        self.last = 0.5

    def step(self, time_s, inputs):
        gap = inputs["bid"] - self.last
        self.last += gap / 2
        return {"price": self.last, "agreed": abs(gap) < 1e-10}


class Bidder(cosim.Component):
    price = cosim.Input("1")
    bid = cosim.Output("1")

    def step(self, time_s, inputs):
        return {"bid": 6 + 3 * time_s - inputs["price"] / 2}


class Echo(cosim.Component):
    heard = cosim.Input("1")
    value = cosim.Output("1")

    def step(self, time_s, inputs):
        return {"value": inputs["heard"]}


def auction(**options):
    return scenario(
        {
            "watcher": {"type": Echo, "step": 0.5},
            "market": {"type": Auctioneer, "step": 1},
            "bidder": {"type": Bidder, "step": 1},
        },
        {
            "price": {"from": "market.price", "to": "bidder.price", "negotiate": True, **options},
            "bid": {"from": "bidder.bid", "to": "market.bid", "negotiate": True},
            "watch": "market.price -> watcher.heard",
        },
        duration="3 s",
    )


@pytest.mark.parametrize("delay", [0, 0.5])
def test_each_instant_ends_at_the_fixed_point_and_outsiders_see_only_that(delay):
    run = cosim.run(auction(), set={"links.watch.delay": delay}, out=False)
    assert run.signal("market.price")["price"].to_dict() == pytest.approx({0: 4, 1: 6, 2: 8})
    assert list(run.signal("watcher.value")["value"]) == pytest.approx(
        [0, 4, 4, 6, 6, 8] if delay else [4, 4, 6, 6, 8, 8]
    )
    assert run.metrics["negotiations_unsettled"] == 0
    assert not run.warnings


def test_running_out_of_rounds_is_a_warning():
    run = cosim.run(auction(max_rounds=2), out=False)
    assert run.signal("market.price").iloc[0, 0] == (0.25 + 5.875) / 2
    assert run.metrics["negotiation_rounds"] == 2
    assert run.warnings[0].startswith(
        "In market and bidder, there is no agreement after 2 rounds at t = 0 s (3 times in all"
    )


def test_a_negotiation_may_outlast_mosaiks_default_limit():
    class Stubborn(Auctioneer):
        def step(self, time_s, inputs):
            return super().step(time_s, inputs) | {"agreed": 0}

    run = cosim.run(auction(max_rounds=150), set={"market.type": Stubborn, "duration": 1}, out=False)
    assert run.metrics["negotiation_rounds"] == 150


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"bidder.step": 2}, "need the same step"),
        ({"links.bid.negotiate": False}, "both directions"),
        ({"links.bid.delay": 1}, "take no delay"),
        ({"links.bid.negotiate": False, "links.price.negotiate": False}, "no plant and no delay"),
    ],
)
def test_a_malformed_negotiation_is_refused(overrides, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(auction(), set=overrides)
