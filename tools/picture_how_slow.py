"""Cut the manual's picture from the study's page.

python tools/picture_how_slow.py STUDY_FOLDER docs/images/how-slow.png
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright


def main(study: Path, picture: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 900}, device_scale_factor=1.5)
        page.goto((study / "study.html").absolute().as_uri())
        page.wait_for_selector(".heatmap-label")
        shot = page.locator("#section-1 .items").screenshot()
    Image.open(io.BytesIO(shot)).convert("RGB").quantize(128).save(picture, optimize=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
