import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import cosim
import support
from clusters import dask_scheduler, dask_worker
from cosim.library.schemes.training.train import generate, scenario_pool
from cosim_models.pricing.examples import make_examples
from cosim_models.pricing.network import PriceNetwork
from pools import one_category, price_loop, write_one_category

TUTORIAL = (support.ROOT / "docs/your-own-area.md").read_text()


def write_scenario(scenario):
    YAML().dump(scenario, Path("study.yaml"))
    return "study.yaml"


def write_long_history():
    """Ten days of three categories in two areas, in the form of Energinet's export."""
    times = pd.date_range("2023-01-01", periods=240, freq="h").strftime("%Y-%m-%dT%H:%M:%S")
    rows = pd.MultiIndex.from_product([times, ["DK1", "DK2"], [111, 121, 999]]).to_frame(index=False)
    rows.columns = ["HourUTC", "PriceArea", "ConsumerType_DE35"]
    rows.assign(TotalCon=np.random.default_rng(0).integers(500_000, 900_000, len(rows))).to_parquet("history.parquet")


@pytest.mark.slow
def test_the_tutorial_turns_a_history_into_consumers_and_trains_for_them():
    """The page's scenario and commands, on a made-up export and with few days."""
    pytest.importorskip("tensorflow", reason='needs the extra "train"')
    write_long_history()
    for name, text in re.findall(r'```yaml title="(.+?)"\n(.*?)```', TUTORIAL, re.DOTALL):
        Path(name).write_text(text)
    commands = [shlex.split(line)[1:] for line in re.findall(r"^cosim .*", TUTORIAL, re.MULTILINE)]
    assert [command[0] for command in commands] == ["inspect", "check", "train", "run"]
    small = {"train": ["--days", 200, "--epochs", 30, "--workers", 1], "run": ["--set", "duration=5 s"]}
    inspected, checked, trained, ran = (support.cli(*command, *small.get(command[0], [])) for command in commands)
    assert [step.returncode for step in (inspected, checked, trained, ran)] == [0] * 4

    assert "trained for other consumers" in checked.stderr
    assert "Round-trip error" in trained.stdout
    figures = PriceNetwork.load(Path("my-weights.npz")).training
    assert (figures["days"], figures["held_out_days"]) == (200, 20)
    assert figures["r"] > 0.85  # a price with the right sign and a fixed size gives 0.93 where there is a response
    run = cosim.open_run("runs/my-area")
    assert run.table("consumers.categories")["category"].tolist() == ["111", "121", "999"]
    assert not any("other consumers" in warning for warning in run.warnings)
    assert run.metrics["peak_cut_mw"] > 0.5 * run.metrics["available_cut_mw"] > 0


def test_the_tutorials_scenario_reads_energinets_own_export():
    history = support.shared("samples/energinet_ConsumptionDE35Hour_2023-01.parquet")
    Path("history.parquet").symlink_to(history)
    Path("my-area.yaml").write_text(re.search(r'```yaml title="my-area.yaml"\n(.*?)```', TUTORIAL, re.DOTALL)[1])
    pool, _ = scenario_pool("my-area.yaml", {}, None, shown=False)
    rows = pd.read_parquet(history).query("PriceArea == 'DK1' and HourDK.str.endswith('T17:00:00')")
    assert pool.base_mw[:, 17].sum() == pytest.approx(rows["TotalCon"].sum() / 24 / 1000)


@pytest.mark.slow
def test_days_from_a_scheduler_equal_those_solved_here(tmp_path):
    pool = one_category(rebound_hours=5)
    with dask_scheduler(tmp_path / "scheduler") as (address, _), dask_worker(address, tmp_path / "worker"):
        remote = generate(pool, 4, 30, None, address, shown=False)
    local = make_examples(pool, 4, range(30))
    for field in ("prices", "response_mw", "curve_mw"):
        assert np.array_equal([getattr(day, field) for day in remote], [getattr(day, field) for day in local])


def test_training_takes_the_overrides_and_needs_no_weights_yet():
    scenario = price_loop({0: 0}, write_one_category(), tso_price={"type": "neural_price", "weights": "to-come.npz"})
    pool, context = scenario_pool(scenario, {"consumers.willingness": "0.25", "seed": "9"}, None, shown=False)
    assert (pool.cut_mw.max(), context.seed) == (25, 9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--days", 3], "--days: expected 10 to"),
        (["--epochs", 0], "--epochs: expected 1 to"),
        (["--workers", 0], "--workers: expected 1 to"),
        (["--component", "consumer"], 'Did you mean "consumers"'),
        (["--set", "consumers=null"], "has no consumers to train for"),
        (["--set", "more.type=consumers"], "several pools (consumers, more)"),
        (["--set", "consumers.willingness=0"], "no flexibility"),
        (["--set", "consumers.categories.x.ramp=1"], 'consumers.categories.x: no category "x"'),
        (["--out", "study.yaml"], "is an input"),
        (["--out", "study.yaml", "--force"], "is an input"),
        (["--out", "."], "is a folder"),
        (["--out", "study.yaml/weights.npz"], "cannot write in"),
    ],
)
@pytest.mark.skipif(not find_spec("tensorflow"), reason='needs the extra "train"')  # importing it takes seconds
def test_bad_input_exits_2_before_any_work(arguments, message):
    ended = support.cli("train", write_scenario(price_loop({0: 0}, write_one_category())), *arguments)
    assert ended.returncode == 2
    assert message in ended.stderr
    assert "solving" not in ended.stderr
