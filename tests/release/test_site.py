"""The manual as a site, opened from disk in Chromium with no network."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from support import ROOT


@pytest.mark.slow
def test_every_page_shows_its_pictures_and_equations_and_the_search_finds_a_word(browser):
    site = Path("site").resolve()
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-q", "-f", ROOT / "mkdocs.yml", "-d", site], check=True)
    page, problems, local = browser.new_page(offline=True), [], (site.as_uri(), "blob:", "data:")
    page.on("pageerror", lambda error: problems.append(str(error)))
    # Leaving a page may cut its search worker short. The search below shows that the worker runs.
    page.on("requestfailed", lambda request: request.url.startswith("blob:") or problems.append(request.url))
    page.on("request", lambda request: request.url.startswith(local) or problems.append(request.url))
    for source in sorted((ROOT / "docs").rglob("*.md")):
        text = source.read_text("utf-8")
        page.goto((site / source.relative_to(ROOT).with_suffix(".html")).as_uri())
        page.wait_for_function("window.__index")  # or leaving the page would cut its loading short
        assert page.locator(".equation:has(math)").count() == text.count("```math"), source
        drawn = page.evaluate("[...document.querySelectorAll('article img')].filter(img => img.naturalWidth).length")
        assert drawn == text.count("!["), source
        assert not re.search(r"\|---|```", page.inner_text("article")), source
    page.click(".md-search__input")
    page.keyboard.type("governor", delay=20)
    page.wait_for_selector(".md-search-result__link[href*='models/frequency.html']")
    page.close()
    assert problems == []


def test_the_citation_names_this_release():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    cited = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert (cited["title"], cited["version"], cited["license"]) == tuple(
        map(project.get, ("name", "version", "license"))
    )
