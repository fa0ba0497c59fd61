"""Take the pictures of the page again, from river's real water flows. It needs chromium on PATH."""

import shutil
import sys
import tempfile
from pathlib import Path

from river import datasets

from stream_acf import diagnose

IMAGES = Path(__file__).resolve().parent


def main() -> None:
    sys.path.insert(0, str(IMAGES.parents[1]))
    from tests.browser import DRAWN, chromium

    with tempfile.TemporaryDirectory() as folder, chromium(shutil.which("chromium")) as browser:
        diagnose(datasets.WaterFlow().path, html=(out := Path(folder, "page.html")))
        page = browser.new_page(viewport={"width": 1200, "height": 700})
        page.goto(out.as_uri())
        page.wait_for_selector(DRAWN)
        box = page.locator("#timeline").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"]}
        page.screenshot(path=IMAGES / "page.png", clip=clip, full_page=True)


if __name__ == "__main__":
    main()
