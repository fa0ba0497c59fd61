"""The saved and the live page, in Chromium."""

import re
from contextlib import contextmanager
from urllib.parse import quote

import numpy as np
import pytest

from stream_acf.cli.app import app
from stream_acf.web import document
from tests.browser import DRAWN, chromium
from tests.cli.pages import HOSTILE, plant, values_in
from tests.cli.watching import Watch
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, free_port

pytestmark = pytest.mark.services

NAMES = "#sensors tbody th"
RANGE = "document.getElementById('timeline').layout.xaxis.range"


def expect(locator):
    from playwright import sync_api

    sync_api.expect.set_options(timeout=1000 * PATIENCE)
    return sync_api.expect(locator)


@pytest.fixture(scope="module")
def browser(program):
    with chromium(program("chromium")) as started:
        yield started


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "plant.csv").write_text(plant(), encoding="utf-8")
    arguments = [folder / "plant.csv", "--cross", "--html", folder / "plant.html"]
    app.main(["report", *map(str, arguments)], standalone_mode=False)
    return folder / "plant.html"


@contextmanager
def opened(browser, url, **options):
    """A page that must raise no error, and load nothing from elsewhere."""
    faults, home = [], url.partition("#")[0]
    with browser.new_context(timezone_id="Asia/Tokyo", **options) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "net::ERR" in said.text or faults.append(said.text))
        page.on("request", lambda it: it.url.startswith((home, "blob:")) or faults.append(it.url))
        page.goto(url)
        yield page
        assert page.evaluate("window.hacked") is None
    assert not faults


def test_the_overview_is_searched_and_sorted_and_a_sensor_is_reached_by_keyboard(browser, saved):
    with opened(browser, saved.as_uri(), offline=True) as page:
        expect(page.locator("h1:visible")).to_have_text("2 of 6 sensors need a look")
        assert page.locator(NAMES).all_inner_texts()[:2] == ["sticks", "constant"]
        expect(page.locator("#leads li").first).to_contain_text("inlet30 soutlet")
        page.get_by_role("button", name="Cycle").press("Enter")
        expect(page.locator(NAMES).first).to_have_text("wave")
        page.keyboard.press("/")
        page.keyboard.type("SCRIPT")
        expect(page.locator(NAMES)).to_have_text([HOSTILE])
        page.locator(f"{NAMES} a").press("Enter")
        expect(page.locator("#name")).to_have_text(HOSTILE)
        expect(page.locator("#name")).to_be_focused()
        page.wait_for_selector(DRAWN)
        page.keyboard.press("Escape")
        expect(page.locator(f"{NAMES} a")).to_be_focused()


def test_a_sensor_has_a_link_charts_hover_and_zoom(browser, saved):
    with opened(browser, f"{saved.as_uri()}#sensor=wave", offline=True) as page:
        page.wait_for_selector(DRAWN)
        verdict = dict(values_in(saved)[1]["wave"]["entries"])["Health"][0]
        expect(page.locator("#health p").first).to_have_text(verdict)
        expect(page.locator("#long-lags")).to_contain_text("cycle of 10 min")
        expect(page.locator("#iacf")).to_contain_text("Lag (min)")
        assert page.locator("#timeline .hm image").count() == 3
        assert page.locator("#functions .bars .point").count() == 60
        whole = page.evaluate(RANGE)
        assert whole[0].startswith("2023-11-14T22:13:15"), "half a slot early, in any time zone"
        page.locator("#timeline").scroll_into_view_if_needed()
        box = page.locator("#timeline").bounding_box()
        page.mouse.move(box["x"] + 700, box["y"] + 290)
        expect(page.locator("#timeline .hoverlayer")).to_contain_text(re.compile("ACF .* at lag"))
        page.mouse.down()
        page.mouse.move(box["x"] + 900, box["y"] + 290, steps=4)
        page.mouse.up()
        expect(page.get_by_role("button", name="All")).to_be_enabled()
        start, stop = page.evaluate(RANGE)
        assert "2023-11-15T00" < start < stop < "2023-11-15T02"
        page.get_by_role("button", name="All").press("Enter")
        assert page.evaluate(RANGE) == whole
        page.get_by_text("The values, as a table").press("Enter")
        expect(page.locator("#values tbody tr")).to_have_count(20)
        expect(page.locator("#values tbody th").nth(2)).to_have_text("3 (0.5 min)")
        expect(page.locator("#own-leads")).not_to_contain_text("constant")
        page.goto(f"{saved.as_uri()}#sensor=constant")
        expect(page.locator("#own-leads")).to_contain_text("constant is constant")
        expect(page.locator("#no-functions")).to_contain_text("the sensor is stuck")
        expect(page.locator("#timeline-notes")).to_contain_text("undefined everywhere")


def test_it_fits_a_phone_in_the_dark(browser, saved):
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True, "color_scheme": "dark"}
    with opened(browser, f"{saved.as_uri()}#sensor={quote(HOSTILE)}", **phone) as page:
        page.wait_for_selector(DRAWN)
        expect(page.locator("body")).to_have_css("background-color", "rgb(15, 19, 25)")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_role("button", name="Light").tap()
        expect(page.locator("body")).to_have_css("background-color", "rgb(244, 245, 247)")
        page.get_by_text("All sensors").tap()
        expect(page.locator(NAMES)).to_have_count(6)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_ten_thousand_sensors_come_a_page_at_a_time(browser, saved, tmp_path):
    head, sensors = values_in(saved)
    row = {key: sensors["wave"][key] for key in ("tone", "state", "event", "spark")}
    rows = [row | {"name": f"pump {number}"} for number in range(10_000)]
    rows[-1] |= {"tone": "look", "state": "noisy"}
    (path := tmp_path / "many.html").write_bytes(document.saved(head, rows, []))
    with opened(browser, path.as_uri()) as page:
        expect(page.locator(NAMES).first).to_have_text("pump 9999")
        page.get_by_role("button", name="Next").click()
        expect(page.locator("#count")).to_have_text("51 to 100 of 10,000 sensors")
        expect(page.locator(NAMES)).to_have_count(50)
        page.get_by_role("searchbox").fill("pump 1234")
        expect(page.locator(NAMES)).to_have_text(["pump 1234"])


@posix_only
def test_the_live_page_follows_a_broker_keeps_its_place_and_reconnects(
    browser, mosquitto, tmp_path
):
    mosquitto.start()
    noise = np.random.default_rng(0).normal(size=1300).tolist()
    port, name = free_port(), "plant/<b>pump</b>"
    flags = [mosquitto.url("plant/#"), "--serve", port, "--monitor", "health"]
    flags += ["--checkpoint", tmp_path / "state.sacf"]
    with Watch(*flags) as watch:
        watch.note("subscribed")
        with opened(browser, f"http://127.0.0.1:{port}/") as page:
            expect(page.locator("#headline")).to_have_text("Waiting for readings")
            mosquitto.publish("plant/flow", noise[:600])
            mosquitto.publish(name, noise[600:1200])
            expect(page.locator("#headline")).to_have_text("2 sensors: no fault found")
            page.get_by_role("link", name="plant/flow").focus()
            mosquitto.publish(name, [1.5] * 100)
            expect(page.locator(NAMES)).to_have_text([name, "plant/flow"])
            expect(page.get_by_role("link", name="plant/flow")).to_be_focused()

            page.keyboard.press("Enter")
            page.wait_for_selector(DRAWN)
            page.get_by_role("button", name="Zoom in", exact=True).click()
            page.evaluate("scrollTo(0, 300)")
            place = f"[scrollY, {RANGE}, document.activeElement.ariaLabel]"
            before = page.evaluate(place)
            mosquitto.publish("plant/flow", noise[1200:])
            expect(page.locator("#about")).to_contain_text("700 used")
            assert page.evaluate(place) == before

            assert watch.end() == 0
            expect(page.locator("#lost")).to_contain_text("Lost the watch")
            expect(page.locator("#about")).to_contain_text("700 used")
            mosquitto.publish("plant/flow", noise[:200])
            with Watch(*flags):
                expect(page.locator("#about")).to_contain_text("900 used")
                expect(page.locator("#lost")).to_be_hidden()
                expect(page.locator("#timeline-notes")).to_contain_text("took up its checkpoint")
                assert page.evaluate(RANGE) == [699.5, 899.5]

                mosquitto.stop()
                expect(page.locator("#warnings")).to_contain_text("lost the broker")
                mosquitto.start()
                expect(page.locator("#warnings")).not_to_contain_text("No readings can come")
