import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.component import random_stream
from support import cli, scenario
from toys import Clock, Echo, Tank


def listen(duration, sender_step=1, receiver_step=1, sender=Clock, extra=None, seed=0, **link):
    components = {"receiver": {"type": Echo, "step": receiver_step}, "sender": {"type": sender, "step": sender_step}}
    links = {"line": {"from": "sender.value", "to": "receiver.heard", **link}}
    run = cosim.run(scenario(components | (extra or {}), links, duration, seed=seed), out=False)
    return run.signal("receiver.value")["value"], run.metrics


@settings(max_examples=15)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 15), st.booleans())
def test_the_receiver_has_the_newest_message_that_has_arrived(sender_step, receiver_step, delay, plant):
    heard, _ = listen(24, sender_step, receiver_step, Tank if plant else Clock, delay=delay)
    before = 0 if plant else -1
    assert heard.to_dict() == {
        now: (now - delay) // sender_step * sender_step if now >= delay else before
        for now in range(0, 24, receiver_step)
    }


def test_loss_has_the_stated_rate_and_the_last_value_holds():
    heard, metrics = listen(2000, loss="30 %")
    missed = (heard != heard.index).sum()
    assert (metrics["messages_sent"], metrics["messages_lost"], metrics["messages_late"]) == (2000, missed, 0)
    assert abs(missed - 600) < 4 * math.sqrt(2000 * 0.3 * 0.7)
    assert (heard == heard.where(heard == heard.index).ffill().fillna(-1)).all()


@pytest.mark.parametrize("receiver_step", [0.5, 3])
def test_with_jitter_and_loss_no_message_acts_early_and_no_stale_one_replaces_a_newer(receiver_step):
    heard, metrics = listen(300, 1, receiver_step, delay=0.5, jitter=4, loss=0.2)
    chance, lateness = random_stream(0, "links.line").random((300, 2)).T
    sent = np.arange(300)[chance >= 0.2]
    arrival = sent + 0.5 + 4 * lateness[sent]
    assert list(heard) == [sent[arrival <= now].max(initial=-1) for now in heard.index]
    overtaken = [(arrival[k + 1 :] < arrival[k]).any() and arrival[k] <= 300 for k in range(len(sent))]
    assert metrics["links.line.messages_late"] == sum(overtaken) > 20


def test_an_outage_holds_the_last_value_and_then_falls_back():
    heard, metrics = listen(10, outages=[["3 s", "8 s"]], fallback="1 min", fallback_after="3 s")
    assert list(heard) == [0, 1, 2, 2, 2, 60, 60, 60, 8, 9]
    assert metrics["messages_lost"] == 5


def test_a_link_can_say_what_it_carries_before_the_first_message():
    assert list(listen(3, delay=2, initial="500 ms")[0]) == [0.5, 0.5, 0]
    assert list(listen(4, sender=Tank, delay=2, initial=7)[0]) == [7, 7, 0, 1]


def test_draws_depend_on_the_seed_and_on_nothing_else_in_the_scenario():
    alone = listen(40, loss=0.5)[0]
    assert alone.equals(listen(40, loss=0.5, extra={"a": {"type": "random_walk", "deviation": 1, "step": 0.25}})[0])
    assert not alone.equals(listen(40, loss=0.5, seed=1)[0])


def test_previous_carries_the_last_value_from_before_the_instant_with_no_channel():
    heard, metrics = listen(7, sender_step=2, previous=True)
    assert (list(heard), metrics) == ([-1, 0, 0, 2, 2, 4, 4], {})
    assert list(listen(7, sender_step=2, sender=Tank, previous=True)[0]) == [0, 0, 0, 2, 2, 4, 4]


def test_a_plain_link_has_no_channel():
    assert listen(2)[1] == {}


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"loss": 1.5}, "links.line.loss: must be less than or equal to 1"),
        ({"delay": "-1 s"}, "links.line.delay: must be greater"),
        ({"outages": [[5, 2]]}, "must end after it begins"),
        ({"fallback": 0}, "go together"),
        ({"fallback": "1 MW", "fallback_after": 1}, "links.line.fallback: expected a time"),
    ],
)
def test_bad_link_options_are_refused(link, message):
    with pytest.raises(cosim.InputError, match=message):
        listen(1, **link)


def test_zero_does_not_stand_in_for_a_frequency_that_has_yet_to_arrive():
    components = {"f": {"type": "steps", "levels": {0: "50 Hz"}}, "request": {"type": "frequency_request"}}
    with pytest.raises(cosim.InputError, match="Add initial"):
        cosim.run(scenario(components, {"f": {"from": "f.value", "to": "request.frequency_hz", "delay": 1}}))


def test_check_prints_the_delay_rounded_up_to_the_receivers_step(tmp_path):
    (tmp_path / "loop.yaml").write_text(
        """
        format: 1
        duration: 1 s
        components: {tank: {type: "toys:Tank", step: 100 ms}, valve: {type: "toys:Echo", step: 100 ms}}
        links:
          level: {from: tank.value, to: valve.heard, delay: 50 ms}
          flow: {from: valve.value, to: tank.inflow, delay: 150 ms}
          spare: {from: tank.value, to: valve.absent, optional: true}
        """
    )
    printed = " ".join(cli("check", "loop.yaml").stdout.split())
    assert "tank toys:Tank step 100 ms plant" in printed
    assert "valve.value -> tank.inflow effective delay 200 ms" in printed
    assert "delay 300 ms tank -> valve -> tank" in printed
    assert 'spare valve has no input "absent"' in printed
    assert not (tmp_path / "runs").exists()
