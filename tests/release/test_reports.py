"""Every bundled scenario runs from a stranger's folder, and every kind of page draws in Chromium with no network.

With COSIM_INSTALLED set to another environment's `cosim`, as CI does for the wheel, the scenarios run there.
"""

import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

import cosim
from cosim.scenario.catalogue import bundled_scenarios
from support import cli, scenario
from toys import giving

# Seconds. Other tests run these in full.
SHORTENED = {"as4": 40, "as4-generators": 40, "as4-hybrid": 10, "as4-lossy": 10, "tso-dso": 40, "tso-dso-day": 120}
SHORTENED |= {"gb-2019": 40, "gb-2019-fridges": 10}
SHORTENED |= {"congestion": 7200, "coordination": 7200, "coordination-summer": 7200}
SHORTENED |= dict.fromkeys(["balancing-day", "balancing-day-pool", "balancing-day-households"], 1800)
SHORTENED |= dict.fromkeys(["denmark", "denmark-no-response", "denmark-ffr"], 10)
BASELINES = {"tso-dso": "as4-generators", "balancing-day-households": "balancing-day"}
NEED_EXTRAS = dict.fromkeys(["congestion", "coordination", "coordination-summer"], "simbench")
MARKUP = '</script><img src="x.png"><b>bold</b> & {{ 7 * 7 }}'
DRAWN = """() => [...document.querySelectorAll(".plot")].map(plot => [
    plot.parentElement.querySelector("figcaption")?.textContent,
    plot.querySelectorAll(".js-line[d], .js-fill[d], .point, .hm image").length,
])"""
COVERED = """() => [...document.querySelectorAll(".plot:has(.legend)")].filter(plot => {
    const [tools, legend] = [".modebar", ".legend"].map(part => plot.querySelector(part).getBoundingClientRect());
    return tools.bottom > legend.top && tools.left < legend.right;
}).length"""


def opened(browser, path):
    """The page's text, after checking that it draws every plot, fits a phone, and asks for nothing."""
    page = browser.new_page(offline=True, viewport={"width": 390, "height": 800})
    problems, address = [], Path(path).resolve().as_uri()
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on(
        "request", lambda request: request.url.startswith((address, "data:", "blob:")) or problems.append(request.url)
    )
    page.goto(address, timeout=120_000)
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    page.wait_for_function("!document.querySelector('.plot:not(:has(.main-svg))')", timeout=120_000)
    drawn, text = page.evaluate(DRAWN), page.inner_text("body")
    overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    covered = page.evaluate(COVERED)
    page.close()
    assert drawn
    assert [title for title, marks in drawn if not marks] == []
    assert (problems, overflow, covered) == ([], 0, 0)
    assert "left out" not in text
    return text


@pytest.fixture(scope="module")
def run_bundled(tmp_path_factory):
    runs, strangers = tmp_path_factory.mktemp("runs"), tmp_path_factory.mktemp("strangers")
    for name in ("models.py", "scenarios.py"):
        (strangers / name).write_text("raise SystemExit('the user has a module of this name')")
    strangers.chmod(0o555)

    def run(name):
        arguments = ["run", name, "--out", runs / name]
        arguments += ["--set", f"duration={SHORTENED[name]}"] if name in SHORTENED else []
        arguments += ["--baseline", BASELINES[name]] if name in BASELINES else []
        if not (runs / name).exists():
            if installed := os.environ.get("COSIM_INSTALLED"):
                result = subprocess.run([installed, *arguments], cwd=strangers, capture_output=True, text=True)
            if installed and name in NEED_EXTRAS:  # the wheel has no extras, so this one runs here
                assert result.returncode == 2
                assert f'Install the "{NEED_EXTRAS[name]}" extra' in result.stderr
            if not installed or name in NEED_EXTRAS:
                result = cli(*arguments)
            assert result.returncode == 0, result.stderr
        assert len(list(strangers.iterdir())) == 2
        return runs / name

    yield run
    strangers.chmod(0o755)


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_shortened_bundled_scenario_runs_and_its_report_draws(browser, run_bundled, name):
    assert cosim.open_run(run_bundled(name)).status == "complete"
    assert "Components and links" in opened(browser, run_bundled(name) / "report.html")


@pytest.mark.slow
def test_a_comparison_draws(browser, run_bundled):
    assert cli("compare", run_bundled("as4-generators"), run_bundled("as4"), "--out", "both.html").returncode == 0
    assert "Reduction, as4 (%)" in opened(browser, "both.html")


@pytest.mark.slow
def test_a_sweeps_page_draws(browser):
    Path("noise.yaml").write_text(
        "extends: as4-generators\nduration: 3 s\n"
        "components: {feeders: null, disturbance: {type: random_walk, deviation: 9}}"
    )
    varied = ["--vary", "disturbance.deviation=10,20", "--vary", "seed=0..1"]
    assert cli("sweep", "noise.yaml", *varied, "--workers", "1", "--out", "sweep").returncode == 0
    (page,) = Path("sweep").glob("*.html")
    assert "rms_deviation_hz" in opened(browser, page)


@pytest.fixture(scope="module")
def failed_report(tmp_path_factory):
    def step(time_s):
        if time_s == 3:
            raise ValueError(MARKUP)
        return {"value": [time_s, 1]}

    faulty = scenario({"mine": {"type": giving(step, labels=[[MARKUP, "b"]])}}, duration=9, description=MARKUP)
    folder = tmp_path_factory.mktemp("failed")
    with pytest.raises(cosim.RunError):
        cosim.run(faulty, out=folder)
    return folder / "report.html"


def test_a_failed_runs_report_draws_and_users_text_stays_text(browser, failed_report):
    assert opened(browser, failed_report).count(MARKUP) == 3  # description, error and legend


def test_a_plot_downloads_as_svg_and_fits_the_paper_while_the_page_prints(browser, failed_report):
    page = browser.new_page(offline=True, viewport={"width": 1400, "height": 900})
    page.goto(failed_report.as_uri())
    plot = page.locator(".plot").first
    plot.hover()
    with page.expect_download() as download:
        plot.locator("[data-title='Download as SVG']").click()
    assert download.value.suggested_filename.endswith(".svg")
    assert ElementTree.parse(download.value.path()).findall(".//{*}path[@class='js-line']")
    widths = "[...new Set([...document.querySelectorAll('.plot .main-svg')].map(svg => svg.width.baseVal.value))]"
    on_screen = page.evaluate(widths)
    page.evaluate(f"addEventListener('beforeprint', () => window.printed = {widths})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert max(page.evaluate("printed")) <= 180 / 25.4 * 96 < max(on_screen)
    page.wait_for_function(f"Math.max(...{widths}) == {max(on_screen)}")
    page.close()
