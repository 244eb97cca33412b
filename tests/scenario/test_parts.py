import pytest

import cosim


class Dice(cosim.Component):
    class Params(cosim.Params):
        sides: int = 6

    throw = cosim.Output("1", "The number thrown.")

    def setup(self):
        self.warn("loaded")
        self.notice("wooden")

    def step(self, time_s, inputs):
        return {"throw": self.rng.uniform(0, self.params.sides)}


class Unbuildable(Dice):
    def setup(self):
        raise cosim.InputError("cannot be built")


GAME = {
    "format": 1,
    "duration": "2 s",
    "seed": 4,
    "components": {"dice": {"type": Dice}, "other": {"type": Dice, "step": "0.5 s"}},
}


def test_a_component_built_alone_has_the_parameters_step_and_draws_of_the_run():
    dice = cosim.build_component(GAME, "dice", set={"dice.sides": 20})
    run = cosim.run(GAME, set={"dice.sides": 20}, out=False)
    assert (dice.params.sides, dice.context.step_s) == (20, 0.5)
    assert dice.step(0.0, {})["throw"] == run.signal("dice.throw").iloc[0, 0]


@pytest.mark.parametrize("progress", [False, True])
def test_no_other_component_is_built_and_warnings_are_always_shown(capsys, progress):
    cosim.build_component(GAME, "dice", set={"other.type": Unbuildable}, progress=progress)
    assert capsys.readouterr().err == "warning: In dice, loaded.\n" + "notice: In dice, wooden.\n" * progress


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("dise", {}, 'no component "dise".*Did you mean "dice"'),
        ("dice", {"other.side": 3}, "other.side"),
        ("dice", {"dice.type": Unbuildable}, "dice: cannot be built"),
    ],
)
def test_building_refuses_bad_input_with_its_key(name, changes, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.build_component(GAME, name, set=changes)


def test_types_follow_the_overrides_and_need_no_valid_parameters():
    assert cosim.component_types(GAME, set={"other": None, "dice.sides": "many"}) == {"dice": Dice}


@pytest.mark.parametrize(("grid", "message"), [({"type": "lfcc"}, 'grid.type.*"lfc"'), ("lfc", "grid"), ({}, "grid")])
def test_a_missing_or_unknown_type_is_refused_with_its_key(grid, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.component_types({"format": 1, "duration": "1 s", "components": {"grid": grid}})
