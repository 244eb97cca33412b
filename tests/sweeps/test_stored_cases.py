"""A sweep's folder, filled here with what a worker would send back."""

from dataclasses import replace
from pathlib import Path

import pytest

import cosim
from cosim.sweeps.folder import SweepFolder
from cosim.sweeps.job import Outcome
from cosim.sweeps.page import write_page
from cosim.sweeps.plan import SweepSpec, make_plan
from cosim.sweeps.result import tabulate
from cosim.sweeps.variants import scenario_digest
from random_graphs import Mixer
from support import scenario

SOURCE = scenario({"mixer": {"type": Mixer}}, duration="4 s")


def planned(vary, **fixed):
    return make_plan(SweepSpec(SOURCE, vary, set=fixed))


def filled(plan):
    folder = SweepFolder(Path("out"), plan)
    with folder.claimed(force=False):
        for case in map(plan.case, folder.rows.pending().tolist()):
            run = cosim.run(case.variant.job.scenario, report=False)
            files = {
                str(path.relative_to(run.path)): path.read_bytes() for path in run.path.rglob("*") if path.is_file()
            }
            del files["scenario.yaml"]  # the client then writes the plan's
            folder.store(case, Outcome(files=files))
    return folder


def test_a_chosen_engine_reaches_the_worker_and_is_no_change():
    variants = [planned({"seed": [0]}, **fixed).case(0).variant for fixed in ({}, {"engine": "mosaik"})]
    assert [variant.job.scenario.get("engine") for variant in variants] == [None, "mosaik"]
    assert variants[0].inputs == variants[1].inputs


def test_a_parameter_that_was_added_since_is_no_change_while_it_has_its_default():
    plan = planned({"seed": [0]})
    ((key, case),) = plan.variants.items()
    earlier = case.job.scenario | {"components": {"mixer": dict(case.job.scenario["components"]["mixer"])}}
    del earlier["components"]["mixer"]["ends_at"]
    inputs = case.inputs | {"scenario": scenario_digest(earlier)}
    filled(replace(plan, variants={key: replace(case, inputs=inputs, job=replace(case.job, scenario=earlier))}))
    with (folder := SweepFolder(Path("out"), plan)).claimed(force=False):
        assert not len(folder.rows.pending())
    with pytest.raises(cosim.InputError, match="the scenario changed"):
        filled(planned({"seed": [0]}, **{"mixer.ends_at": 2}))


def test_cases_that_ended_early_are_marked_and_left_out_of_the_plots():
    plan = planned({"mixer.ends_at": [1, 8, 9]})
    sweep = tabulate(filled(plan), 0)
    write_page(sweep)
    assert (sweep.status, list(sweep.ended_early["ended_early_at_s"])) == ("complete", [2])
    assert "1 of 3 cases ended early. The answer and the plots leave them out." in Path("out/sweep.html").read_text()
