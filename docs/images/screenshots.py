"""Take the pictures of the page again, from a simulated plant. It needs chromium on PATH."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

IMAGES = Path(__file__).resolve().parent
ROWS = 28 * 288  # Four weeks, every five minutes.


def plant() -> str:
    """A valve moves a flow, a pump's pressure begins to ring, and a level gauge sticks."""
    noise = np.random.default_rng(7).normal(size=(7, ROWS))
    slots = np.arange(ROWS)
    day = np.sin(2 * np.pi * slots / 288)
    valve = lfilter([1], [1, -0.9], noise[0])
    steady = lfilter([1], [1, -0.6], noise[2])
    ringing = lfilter([1], [1, -1.9 * np.cos(2 * np.pi / 9), 0.9], noise[2])
    level = 3.2 + 0.02 * lfilter([1], [1, -0.95], noise[3])
    level[7400:] = level[7400]
    columns = {
        "pump pressure": 4.1 + 0.05 * np.where(slots < 5200, steady, 0.55 * ringing),
        "valve": 55 + valve,
        "flow": 120 + 1.5 * np.roll(valve, 4) + noise[1],
        "tank level": level,
        "outside air": 14 + 5 * day + 0.1 * lfilter([1], [1, -0.9], noise[4]),
        "motor current": 11 + 0.2 * noise[5] * np.where(abs(slots - 3000) < 250, 3, 1),
    }
    times = np.datetime64("2025-06-02T00:00") + slots * np.timedelta64(5, "m")
    rows = [
        f"{time}," + ",".join(f"{value:.4f}" for value in row)
        for time, *row in zip(times, *columns.values(), strict=True)
    ]
    return "\n".join(["time," + ",".join(columns), *rows[:1900], *rows[2020:], ""])


def main() -> None:
    sys.path.insert(0, str(IMAGES.parents[1]))
    from tests.browser import DRAWN, chromium

    with tempfile.TemporaryDirectory() as folder, chromium(shutil.which("chromium")) as browser:
        source, out = Path(folder, "plant.csv"), Path(folder, "plant.html")
        source.write_text(plant())
        command = [sys.executable, "-m", "stream_acf", "report", source, "--cross", "--html", out]
        subprocess.run(command, check=True, capture_output=True)
        page = browser.new_page(viewport={"width": 1200, "height": 700})
        for name, link, ready, last in (
            ("page-overview", "", "#sensors .spark", "#leads"),
            ("page", "#sensor=pump%20pressure", DRAWN, ".card:has(#functions)"),
        ):
            page.goto(out.as_uri() + link)
            page.wait_for_selector(ready)
            box = page.locator(last).bounding_box()
            clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 15}
            page.screenshot(path=IMAGES / f"{name}.png", clip=clip, full_page=True)


if __name__ == "__main__":
    main()
