"""The saved and the live page, in Chromium, and the saved one in Firefox too."""

import json
import re
from contextlib import contextmanager
from urllib.parse import quote

import numpy as np
import pytest

from stream_acf import diagnose
from stream_acf.cli.app import app
from stream_acf.web import document
from tests.browser import DRAWN, chromium, in_firefox
from tests.cli.pages import HOSTILE, plant, values_in
from tests.cli.watching import Watch
from tests.platforms import posix_only
from tests.services.mosquitto import PATIENCE, free_port

pytestmark = pytest.mark.services

NAMES = "#sensors tbody th"
RANGE = "document.getElementById('timeline').layout.xaxis.range"


def drawn(name):
    return f"document.getElementById('timeline').data.find((it) => it.name === '{name}').y"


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
        expect(page.locator("h1:visible")).to_have_text("All 6 sensors need a look")
        expect(page.locator("#incidents")).to_contain_text("sticks: stuck at 1.5 since")
        expect(page.locator("#incidents li").nth(1)).to_contain_text("was silent from")
        expect(page.locator("#lanes a").first).to_have_text("sticks")
        expect(page.locator(NAMES).first).to_have_text("sticks")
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
        expect(page.locator("#folded-words")).to_contain_text("cycles of 10 min")
        assert page.evaluate(f"{drawn('limits')}.length") > 1000
        assert page.locator("#timeline .hm image").count() == 3
        nlags = len(values_in(saved)[1]["wave"]["functions"]["acf"]["values"])
        assert page.locator("#functions .bars .point").count() == 3 * nlags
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
        expect(page.locator("#coverage")).to_contain_text("all 1,470 samples, from 2023-11-14")
        expect(page.locator("#not-zoomed")).to_be_visible()
        page.reload()
        expect(page.locator("#zoomed")).to_contain_text("Zoomed to 2023-11-15 00:")
        assert [it[:19] for it in page.evaluate(RANGE)] == [start[:19], stop[:19]]
        page.get_by_role("button", name="All").press("Enter")
        assert page.evaluate(RANGE) == whole
        page.get_by_text("The values, as a table").press("Enter")
        expect(page.locator("#values tbody tr")).to_have_count(nlags)
        expect(page.locator("#values tbody th").nth(2)).to_have_text("3 (0.5 min)")
        expect(page.locator("#own-leads")).not_to_contain_text("constant")
        page.goto(f"{saved.as_uri()}#sensor=constant")
        expect(page.locator("#own-leads")).to_contain_text("constant is constant")
        expect(page.locator("#no-functions")).to_contain_text("the value stands still")
        expect(page.locator("#timeline-notes")).to_contain_text("undefined everywhere")


def test_a_zoom_that_carries_over_names_the_faults_that_it_hides(browser, saved):
    link = "#sensor=inlet&sort=name&q=t&from=2023-11-14T23:20:00Z&to=2023-11-14T23:50:00Z"
    with opened(browser, saved.as_uri() + link) as page:
        expect(page.locator("#zoomed span")).to_have_text(
            "Zoomed to 2023-11-14 23:20:00 to 23:50:00."
        )
        for name in ("outlet", "sticks"):
            page.keyboard.press("]")
            expect(page.locator("#name")).to_have_text(name)
        expect(page.locator("#zoomed")).to_contain_text("1 fault lies outside it: stuck.")
        page.get_by_role("button", name="Show everything").click()
        expect(page).not_to_have_url(re.compile("from="))


def test_many_readings_are_drawn_as_their_range_until_a_zoom_has_room_for_them(browser, tmp_path):
    sine = np.sin(2 * np.pi * np.arange(30_000) / 20)
    diagnose({"sine": sine}, html=(path := tmp_path / "sine.html"))
    with opened(browser, path.as_uri()) as page:
        page.wait_for_selector(DRAWN)
        assert page.evaluate(drawn("readings")) == []
        assert np.mean(np.abs(np.array(page.evaluate(drawn("range")), float)) == 1) > 0.99
        page.goto(f"{path.as_uri()}#sensor=sine&from=100&to=160")
        expect(page.locator("#zoomed")).to_contain_text("slots 100 to 160")
        assert page.evaluate(drawn("readings"))[:-1] == pytest.approx(sine[99:162], abs=1e-6)


def test_a_printed_page_keeps_its_key_its_right_edge_and_its_episodes(browser, saved):
    with opened(browser, f"{saved.as_uri()}#sensor=sticks", color_scheme="dark") as page:
        page.wait_for_selector("#timeline .main-svg")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        expect(page.locator("#episodes li").last).to_be_visible()
        expect(page.locator("#episodes ol")).to_have_css("max-height", "none")
        expect(page.locator(".swatch.scale")).to_have_css("print-color-adjust", "exact")
        expect(page.locator("body")).to_have_css("color", "rgb(26, 34, 48)")
        a4 = 190 / 25.4 * 96  # pixels, within margins of a centimetre
        assert page.locator("#timeline .main-svg").first.bounding_box()["width"] < a4
        page.emulate_media(media="screen")
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.locator("#timeline .main-svg").first.bounding_box()["width"] > 1000


def test_firefox_draws_the_saved_page(program, saved, tmp_path):
    script = f"""(async () => {{
        const shown = async (selector) => {{
            while (!document.querySelector(selector)) await new Promise((go) => setTimeout(go, 50));
            return document.querySelectorAll(selector).length;
        }};
        const sparks = await shown("#sensors .spark");
        location.hash = "sensor=wave";
        await shown("{DRAWN}");
        const parts = ["#timeline .hm image", "#functions .bars .point", "#folded .trace"];
        return JSON.stringify([sparks, ...(await Promise.all(parts.map(shown)))]);
    }})()"""
    counts, errors = in_firefox(program("firefox-esr"), tmp_path, saved.as_uri(), script, PATIENCE)
    sparks, maps, bars, folded = json.loads(counts)
    assert (sparks, maps, errors) == (6, 3, [])
    assert (
        bars == 3 * len(values_in(saved)[1]["wave"]["functions"]["acf"]["values"]) and folded >= 4
    )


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
    row = {key: sensors["wave"][key] for key in ("event", "spark", "span", "axis", "gravity")}
    row |= {"tone": "ok", "state": "ok", "marks": []}
    rows = [row | {"name": f"pump {number}"} for number in range(10_000)]
    rows[-1] |= {"tone": "look", "state": "noisy"}
    rows[5]["name"] = "old pump 1234"
    (path := tmp_path / "many.html").write_bytes(document.saved(head, rows, [sensors["wave"]] * 32))
    with opened(browser, path.as_uri()) as page:
        expect(page.locator(NAMES).first).to_have_text("pump 9999")
        page.get_by_role("button", name="Next").click()
        expect(page.locator("#count")).to_have_text("51 to 100 of 10,000 sensors")
        expect(page.locator(NAMES)).to_have_count(50)
        expect(page.get_by_role("button", name="Next")).to_be_focused()
        expect(page.get_by_role("button", name="Next")).to_be_in_viewport()
        page.get_by_role("searchbox").fill("needs a look")
        expect(page.locator(NAMES)).to_have_text(["pump 9999"])
        page.get_by_role("searchbox").fill("pump 1234")
        page.reload()
        expect(page.locator(NAMES)).to_have_text(["pump 1234", "old pump 1234"])
        page.get_by_role("searchbox").fill("Pump 9")
        page.keyboard.press("Enter")
        expect(page.locator("#name")).to_have_text("pump 9")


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
            expect(page.locator("th.trace")).to_contain_text("Time of arrival (UTC)")
            page.locator(NAMES).get_by_role("link", name="plant/flow").focus()
            mosquitto.publish(name, [1.5] * 100)
            expect(page.locator(NAMES)).to_have_text([name, "plant/flow"])
            expect(page.locator(NAMES).get_by_role("link", name="plant/flow")).to_be_focused()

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
            page.keyboard.press("[")
            expect(page.locator("#absent")).to_contain_text("when the watch is back")
            expect(page.locator("#summary")).to_contain_text("stuck at 1.5")
            page.keyboard.press("]")
            expect(page.locator("#about")).to_be_visible()
            mosquitto.publish("plant/flow", noise[:200])
            with Watch(*flags):
                expect(page.locator("#about")).to_contain_text("900 used")
                expect(page.locator("#lost")).to_be_hidden()
                page.get_by_role("button", name="All", exact=True).click()
                assert page.evaluate(RANGE) == [-0.5, 899.5]
                assert page.evaluate(drawn("readings"))[:600] == pytest.approx(
                    noise[:600], abs=1e-6
                )
                page.get_by_role("button", name="Pause").click()
                page.keyboard.press("[")
                expect(page.locator("#health")).to_contain_text("stuck")
                page.get_by_role("button", name="Resume").click()

                mosquitto.stop()
                expect(page.locator("#warnings")).to_contain_text("lost the broker")
                mosquitto.start()
                expect(page.locator("#warnings")).to_be_empty()
                page.keyboard.press("Escape")
                expect(page.locator("#log")).to_contain_text("lost the broker")


@posix_only
def test_the_live_page_says_that_it_waits_for_a_step(browser, mosquitto):
    mosquitto.start()
    port = free_port()
    with Watch(mosquitto.url("plant/#"), "--serve", port) as watch:
        watch.note("subscribed")
        readings = [json.dumps({"time": 1_700_000_000 + at, "flow": at % 2}) for at in range(3)]
        mosquitto.publish("plant/a", readings)
        with opened(browser, f"http://127.0.0.1:{port}/") as page:
            expect(page.locator("#waiting")).to_contain_text(re.compile("step .* holds 3 readings"))
