"""The manual's commands and code run, its links lead somewhere, and its generated pages are current."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import write_reference
from ruamel.yaml import YAML

from cosim.scenario.catalogue import bundled_scenarios
from support import ROOT, cli

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page for page in PAGES if any(kind in ("sh", "python") for kind, *_ in FENCE.findall(page.read_text("utf-8")))
]
CENTS = r"(-?\d+\.\d\d)(?!\d)"
QUICK_PAGES = {"python-api.md", "scenarios.md", "write-a-controller.md", "your-data.md"}


def name_of(page):
    return str(page.relative_to(ROOT))


def links_on(page):
    return re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", FENCE.sub("", page.read_text("utf-8")))


def shows(printed, line, slack):
    """Whether the line was printed, with each figure of two decimals within the slack."""
    parts = re.split(CENTS, " ".join(line.split()))
    stated = pytest.approx([float(figure) for figure in parts[1::2]], abs=slack)
    matches = re.finditer(CENTS.join(map(re.escape, parts[::2])), printed)
    return any([float(figure) for figure in match.groups()] == stated for match in matches)


def run_line(line):
    words = shlex.split(line, comments=True)
    if words[:1] == ["make"]:  # CI runs these itself
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    elif words[:1] == ["cosim"] and not {"|", "&", ">", "&&"} & set(words):
        result = cli(*words[1:])
        assert result.returncode == 0, f"{line}\n{result.stderr}"
        print(result.stdout)
    elif words and not words[-1].endswith("activate"):
        subprocess.run(line, shell=True, check=True, timeout=600)


@pytest.mark.parametrize(
    "page",
    [page if page.name in QUICK_PAGES else pytest.param(page, marks=pytest.mark.slow) for page in RUNNABLE],
    ids=name_of,
)
def test_the_commands_and_code_on_a_page_run_and_print_what_it_shows(page, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.syspath_prepend(Path.cwd())
    namespace = {"__name__": "__docs__"}
    for kind, title, text in FENCE.findall(page.read_text("utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, "utf-8")
        elif kind == "python":
            exec(compile(text, name_of(page), "exec"), namespace)
        elif kind == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_line(line)
        elif kind == "output":
            printed = " ".join(capsys.readouterr().out.split())
            slack = 0.5 if "optimum" in text else 0  # its cents depend on which of several equal plans is found first
            assert [line for line in text.splitlines() if not shows(printed, line, slack)] == [], printed


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md", ROOT / "CREDITS.md"], ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in links_on(page):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_contents_lead_to_every_page():
    contents = [ROOT / "README.md", ROOT / "docs/index.md", ROOT / "docs/papers/index.md"]
    listed = {(page.parent / target).resolve() for page in contents for target, _ in links_on(page)}
    assert [name_of(page) for page in PAGES[1:] if page.resolve() not in listed] == []


def test_the_readme_shows_the_scenario_that_it_runs():
    (shown,) = (text for kind, _, text in FENCE.findall((ROOT / "README.md").read_text("utf-8")) if kind == "yaml")
    assert YAML(typ="safe").load(shown) == YAML(typ="safe").load(bundled_scenarios()["street"])


def test_the_component_reference_is_current():
    assert (ROOT / "docs/components.md").read_text("utf-8") == write_reference.component_reference(), "run make docs"


def test_the_schema_is_current_accepts_the_bundled_scenarios_and_refuses_a_misspelt_key():
    schema = json.loads((ROOT / "docs/scenario.schema.json").read_text("utf-8"))
    assert schema == json.loads(write_reference.scenario_schema()), "run make docs"
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in bundled_scenarios().values():
        validator.validate(json.loads(json.dumps(YAML(typ="safe").load(path), default=str)))
    assert not validator.is_valid({"components": {"grid": {"type": "lfc", "areas": {"dk1": {"inertai": 1}}}}})
    assert not validator.is_valid({"links": {"price": {"dealy": 1}}})
