"""The saved page's size and time to draw, and what the live page costs a watch.

Usage: python benchmarks/pages.py [ROWS [ROUNDS]]. It needs Linux, and chromium on PATH.
"""

import contextlib
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from harness import hardware, print_table
from scipy.signal import lfilter

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.browser import DRAWN, chromium

COMMAND = [sys.executable, "-m", "stream_acf"]
HEADER = b"timestamp," + b",".join(b"s%d" % number for number in range(8))
READERS = UNSERVED, UNREAD, OPEN, STALLED = (
    "no --serve",
    "none",
    "a sensor's page, open",
    "32 stalled connections",
)
FIRST = 1_700_000_000


def rows(count):
    """Eight sensors at a step of a second, each row after a line break."""
    noise = np.random.default_rng(0).normal(size=(count, 8))
    values = lfilter([1], [1, -0.8], noise, axis=0) + np.sin(np.arange(count) / 100)[:, None]
    form = "\n%d" + ",%.4f" * 8
    return "".join(form % (FIRST + at, *row) for at, row in enumerate(values.tolist())).encode()


def seconds_to_draw(browser, url, selector):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(url, wait_until="commit")
        # The page's own clock runs from the start of its loading to the frame after the drawing.
        return page.evaluate(
            """async (selector) => {
                const frame = () => new Promise(requestAnimationFrame);
                while (!document.querySelector(selector)) await frame();
                await frame();
                return performance.now() / 1000;
            }""",
            selector,
        )


def saved_page(browser, text, folder, rounds):
    (source := folder / "rows.csv").write_bytes(HEADER + text)
    out = folder / "page.html"
    subprocess.run([*COMMAND, "report", source, "--html", out], check=True, capture_output=True)
    size = out.stat().st_size / 1e6
    yield "size", f"{size:.1f} MB", f"10 MB {'met' if size < 10 else 'missed'}"
    views = {"the overview": ("", "#sensors .spark"), "a sensor": ("#sensor=s7", DRAWN)}
    for view, (link, selector) in views.items():
        took = statistics.median(
            seconds_to_draw(browser, out.as_uri() + link, selector) for _ in range(rounds)
        )
        yield f"drawing {view}", f"{took:.2f} s", f"2 s {'met' if took <= 2 else 'missed'}"


def usage(process):
    """Return a process's seconds of CPU so far, and its megabytes in memory."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return np.array([seconds, int(fields[21]) * os.sysconf("SC_PAGESIZE") / 1e6])


def watched(browser, text, reader, folder):
    """Return the seconds and CPU seconds of the rows, and the megabytes of their second half."""
    flags = ["--monitor", "health", "--json", "--checkpoint", folder / "state.sacf"]
    flags += ["--serve", "0"] * (reader != UNSERVED)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    cut = text.index(b"\n", min(len(text) // 10, 10**6))
    with subprocess.Popen([*COMMAND, "watch", *flags], **pipes) as watch:
        with contextlib.ExitStack() as stack:
            watch.stdin.write(HEADER + text[:cut])
            url = reader != UNSERVED and watch.stderr.readline().decode().split()[-1]
            if reader == OPEN:
                page = stack.enter_context(browser.new_context()).new_page()
                page.goto(f"{url}#sensor=s7")
                page.wait_for_selector(DRAWN)
            elif reader == STALLED:
                for _ in range(32):
                    stalled = socket.create_connection(("127.0.0.1", urlsplit(url).port))
                    stack.enter_context(stalled)
                    stalled.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 10)
                    stalled.recv(1)
            time.sleep(0.5)  # For the first rows to be taken, and the connections to fill.
            start, before = time.perf_counter(), usage(watch)
            watch.stdin.write(memoryview(text)[cut : len(text) // 2])
            halfway = usage(watch)
            watch.stdin.write(memoryview(text)[len(text) // 2 :])
            took, after = time.perf_counter() - start, usage(watch)
        watch.kill()
    (folder / "state.sacf").unlink(missing_ok=True)
    return took, (after - before)[0], (after - halfway)[1]


def live_page(browser, text, folder, rounds):
    runs = np.empty((rounds, len(READERS), 3))
    for turn in range(rounds):  # Each goes first in its turn, so that drift favours none.
        for place in np.roll(range(len(READERS)), turn):
            runs[turn, place] = watched(browser, text, READERS[place], folder)
    slower = runs[:, :, :2] / runs[:, :1, :2] - 1
    for place, reader in enumerate(READERS):
        seconds, _, growth = np.median(runs[:, place], axis=0)
        wall, cpu = slower[:, place].T
        yield (
            reader,
            f"{seconds:.2f} s",
            f"{np.median(wall):+z.1%}",
            f"{wall.min():+z.1%} to {wall.max():+z.1%}",
            f"{np.median(cpu):+z.1%}",
            f"{growth:z.0f} MB",
            f"10% {'met' if np.median(wall) <= 0.1 else 'missed'}" * (reader != UNSERVED),
        )


def main():
    count, rounds = [*map(int, sys.argv[1:]), *(10**6, 8)[len(sys.argv) - 1 :]]
    text = rows(count)
    print(hardware("plotly", "aiohttp"))
    with tempfile.TemporaryDirectory() as name, chromium(shutil.which("chromium")) as browser:
        print(f"\nThe saved page of {count:,} rows of 8 sensors, in Chromium {browser.version}.\n")
        print_table(["measure", "median", "floor"], saved_page(browser, text, Path(name), rounds))
        print("\nA watch of the same rows, as fast as it takes them.\n")
        header = ["browser", "time", "more time", "range", "more CPU", "late growth", "floor"]
        print_table(header, live_page(browser, text, Path(name), rounds))


if __name__ == "__main__":
    main()
