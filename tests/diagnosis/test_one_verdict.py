"""The same readings get the same verdict in every output. Spark's part is in tests/spark."""

import json
import threading
import time
import urllib.request

import numpy as np
import pytest

from stream_acf import Feed, FeedGroup, diagnose, watch
from stream_acf.cli.app import main
from stream_acf.diagnosis.health import brief
from tests.cli.pages import values_in
from tests.diagnosis import cases
from tests.diagnosis.cases import verdict
from tests.watching.test_prometheus import series


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    cases.readings().to_csv(path := tmp_path_factory.mktemp("verdict") / "log.csv")
    return path


@pytest.fixture(scope="module")
def report(path):
    return diagnose(path)


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    assert ended.value.code == 0
    return capsys.readouterr().out


def periods(line):
    return [round(cycle["period"], 3) for cycle in line["cycles"]]


def assert_page_shows(found, row, detail):
    assert row["state"] == brief(found.health)
    assert (row["tone"] in ("look", "past")) == found.health.needs_a_look
    assert row["whiteness"] == ("" if found.health.is_flat else found.whiteness.summary)
    assert row["period"] == (pytest.approx(600 * found.cycles[0].period) if found.cycles else None)
    assert dict(detail["entries"])["Model"] == str(found.model).splitlines()


def test_the_verdicts_are_right(report):
    assert report["garch"].snapshot.ljung_box().pvalue < 0.001
    assert verdict(report["garch"])[1:] == (True, "white noise", [])
    assert verdict(report["flat"]) == ("stuck", None, "stuck", [])
    assert verdict(report["ar"]) == ("ok", False, "AR(2)", [])
    assert verdict(report["daily"])[:2] == ("ok", False)
    assert verdict(report["daily"])[3] == [pytest.approx(144, rel=0.02)]
    assert report["fault"].health.state == "level_up" and report["fault"].health.needs_a_look


def test_a_frame_and_feeds(report, capsys, tmp_path):
    expected = {name: verdict(found) for name, found in report.items()}
    frame = cases.readings()
    assert {name: verdict(found) for name, found in diagnose(frame).items()} == expected
    group = FeedGroup(Feed(step=cases.STEP, diagnose=True))
    for at, (moment, row) in enumerate(zip(frame.index, frame.to_dict("records"), strict=True)):
        group.learn_one(row, moment)
        if at == 1234:
            group = FeedGroup.from_bytes(group.to_bytes())
    group.flush()
    assert {name: verdict(found) for name, found in group.diagnose().items()} == expected
    group.save(tmp_path / "state")
    assert {name: verdict(it) for name, it in diagnose(tmp_path / "state").items()} == expected
    assert capsys.readouterr() == ("", "")


def test_the_text_the_json_and_the_page_of_report(report, path, capsys, tmp_path):
    text = command(capsys, "report", path, "--html", tmp_path / "command.html")
    assert text.strip() == str(report)
    summary = {line.split()[0]: line for line in text.partition("Summary")[2].splitlines() if line}
    report.to_html(tmp_path / "python.html")
    head, page = values_in(tmp_path / "command.html")
    assert values_in(tmp_path / "python.html") == (head, page)
    for line in map(json.loads, command(capsys, "report", path, "--json").splitlines()):
        found = report[name := line["name"]]
        assert line == found.to_dict()
        model = line["identification"]["summary"]
        assert (line["health"]["state"], line["white"], model, periods(line)) == verdict(found)
        assert brief(found.health) in summary[name]
        assert summary[name].endswith("-" if name == "flat" else model)
        assert_page_shows(found, page[name], page[name])


def test_the_json_of_watch(report, path, capsys):
    lines = map(
        json.loads, command(capsys, "watch", path, "--monitor=health", "--json").split("\n")[:-1]
    )
    finals = {line["name"]: line for line in lines if line["type"] == "snapshot"}
    for name, found in report.items():
        line, (state, white, _, cycles) = finals[name], verdict(found)
        assert (line["health"]["state"], line["white"], periods(line)) == (state, white, cycles)


def test_the_live_page_and_the_metrics(path, monkeypatch):
    monkeypatch.setattr("stream_acf.watching.prometheus.SEARCH_SECONDS", 60)
    # While a watch goes on, its newest slot is still open.
    expected, shown = diagnose(cases.readings()[:-1]), {}

    def ask(query):
        with urllib.request.urlopen(f"{running.page_url}values?{query}", timeout=60) as reply:
            return json.loads(reply.read() or "{}")

    def browse():
        try:
            deadline = time.monotonic() + 60
            while len(shown) < len(expected) and time.monotonic() < deadline:
                values = ask("shown=0,1,2,3,4")
                if values and values["head"]["facts"].startswith("15,000"):
                    for row in values["rows"]:
                        if "spark" in row and row["name"] not in shown:
                            own = ask(f"run={values['run']}&sensor={row['id']}")
                            if "detail" in own:
                                shown[row["name"]] = row, own["detail"]
        finally:
            running.stop()

    with watch(path, follow=True, monitor="health", serve=0, metrics_port=0) as running:
        (browser := threading.Thread(target=browse)).start()
        finals = {it.name: it.diagnosis for it in running if it.type == "snapshot"}
        metrics = series(int(running.metrics_url.split(":")[2].removesuffix("/metrics")))
    browser.join()
    for name, found in expected.items():
        assert_page_shows(found, *shown[name])
    for name, found in diagnose(path).items():
        assert verdict(finals[name]) == verdict(found)
        assert metrics["health", name, found.health.state] == 1
        white = found.whiteness.is_white
        np.testing.assert_equal(metrics["white", name], np.nan if white is None else white)
        period = pytest.approx(found.cycles[0].period, rel=0.01) if found.cycles else None
        assert metrics.get(("cycle_period_slots", name, "1")) == period
