"""Chromium under Playwright, for the tests, the benchmark and the manual's pictures."""

from contextlib import contextmanager

# Without these, Chromium tries to reach its makers.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DRAWN = "#long-lags .scatterlayer .trace"  # The last chart of a sensor's page.


@contextmanager
def chromium(path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()
