"""Browsers for the tests, the benchmark and the manual's pictures."""

import asyncio
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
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
FIREFOX_PREFERENCES = {
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}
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


def in_firefox(path, profile, url, script, patience):
    """Return the text that an asynchronous script gives in a page, and the page's errors.

    Playwright drives only its own build of Firefox, so this speaks WebDriver BiDi.
    """
    import aiohttp

    lines = (f"user_pref({json.dumps(list(it))[1:-1]});" for it in FIREFOX_PREFERENCES.items())
    (profile / "user.js").write_text("\n".join(lines))
    errors = []

    async def drive(address):
        async with aiohttp.ClientSession() as http, http.ws_connect(f"{address}/session") as socket:

            async def call(method, **params):
                await socket.send_json({"id": 1, "method": method, "params": params})
                while (answer := await socket.receive_json())["type"] == "event":
                    if answer["params"]["level"] == "error":
                        errors.append(answer["params"]["text"])
                assert answer["type"] == "success", answer
                return answer["result"]

            await call("session.new", capabilities={})
            tab = {"context": (await call("browsingContext.create", type="tab"))["context"]}
            await call("session.subscribe", events=["log.entryAdded"], contexts=[tab["context"]])
            await call("browsingContext.navigate", **tab, url=url, wait="complete")
            found = await call("script.evaluate", expression=script, target=tab, awaitPromise=True)
            assert found["type"] == "success", found
            return found["result"]["value"]

    command = [path, "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as firefox:
        try:
            address = next(line.split()[-1] for line in firefox.stderr if "BiDi listening" in line)
            with ThreadPoolExecutor(1) as other:  # Playwright may have a loop on this thread.
                work = other.submit(asyncio.run, asyncio.wait_for(drive(address), patience))
                return work.result(), errors
        finally:
            firefox.terminate()
