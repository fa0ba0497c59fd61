import numpy as np
import pytest

from stream_acf.cli.app import main
from stream_acf.leadlag import comparison as whole_comparison
from tests.cli.watching import append, finals, run
from tests.leadlag.plant import START, delayed, smooth, wide


@pytest.fixture
def chain():
    valve = smooth(1505)
    flow = valve[:-2] + smooth(1503, 1, 0.5)
    return {"valve": valve[5:], "flow": flow[3:], "level": flow[:-3] + smooth(1500, 2, 0.5)}


@pytest.fixture
def log(tmp_path, chain):
    (path := tmp_path / "plant.csv").write_text(wide(chain))
    return path


def brief(record):
    return [(e["follower"], e["delay"], e["seconds"], e["direct"]) for e in record["leads"]]


def test_report_says_who_leads_and_whether_directly(report, log):
    words = " ".join(report(log, "--cross").out.split())
    assert "valve leads flow by 20 s, directly" in words
    assert "valve leads level by 50 s, through flow" in words
    valve, flow, level = report(log, "--cross", "--json").records
    assert brief(valve) == [("flow", 2, 20, True), ("level", 5, 50, False)]
    assert level["leads"] == []
    assert level["follows"][0] == flow["leads"][0]
    assert "leads" not in report(log, "--json").records[0]


def test_a_file_without_times(report, tmp_path):
    path = tmp_path / "rows.csv"
    np.savetxt(path, np.transpose(delayed(500, 3)), "%.4f", ",", header="x,y", comments="")
    assert brief(report(path, "--cross", "--json").records[0]) == [("y", 3, None, True)]
    assert brief(report(path, "--cross", "--json", "--step", "9s").records[0])[0][2] == 27


def test_a_long_table_with_one_sensor_after_another(report, tmp_path, log, chain, monkeypatch):
    expected = report(log, "--cross", "--json").records[0]["leads"]
    monkeypatch.setattr(whole_comparison, "_MOST_HELD", 1000)
    monkeypatch.setattr(whole_comparison, "HELD", 200)
    rows = (f"{START + 10 * t},{n},{x:.4f}\n" for n in chain for t, x in enumerate(chain[n]))
    (path := tmp_path / "long.csv").write_text("timestamp,sensor,value\n" + "".join(rows))
    found = report(path, "--cross", "--json").records[0]["leads"]
    assert found == [each | {"strength": pytest.approx(each["strength"])} for each in expected]


def test_says_so_when_nothing_leads(report, tmp_path):
    (path := tmp_path / "idle.csv").write_text(wide({"a": smooth(500), "b": smooth(500, 1)}))
    assert "No sensor leads another" in report(path, "--cross").out
    assert "Cannot tell: it takes two sensors" in report(path, "--cross", "--column", "a").out


def test_too_many_sensors_are_refused_with_the_cure(report, capsys, tmp_path):
    (path := tmp_path / "many.csv").write_text(wide({f"s{i}": smooth(40, i) for i in range(65)}))
    for status, _, notes in (report(path, "--cross"), run(capsys, path, "--cross")):
        assert status == 2
        assert "at most 64 sensors" in notes
        assert "--column" in notes


def test_a_watch_resumes_to_the_result_of_a_report(report, capsys, tmp_path, log, chain):
    expected = report(log, "--cross", "--json").records[0]["leads"]
    expected = [each | {"strength": pytest.approx(each["strength"])} for each in expected]
    state = tmp_path / "state.sacf"
    log.write_text(wide({name: x[:700] for name, x in chain.items()}))
    run(capsys, log, "--cross", "--checkpoint", state)
    append(log, wide({name: x[700:] for name, x in chain.items()}, start=700))
    _, events, _ = run(capsys, log, "--checkpoint", state)
    assert finals(events)["valve"]["leads"] == expected
    assert report(state, "--cross", "--json").records[0]["leads"] == expected


def test_cross_can_be_added_to_a_checkpoint(report, capsys, tmp_path, log, chain):
    state = tmp_path / "state.sacf"
    log.write_text(wide({name: x[:300] for name, x in chain.items()}))
    assert "leads" not in run(capsys, log, "--checkpoint", state)[1][-1]
    assert "watch --cross" in report(state, "--cross").err
    append(log, wide({name: x[300:] for name, x in chain.items()}, start=300))
    _, events, _ = run(capsys, log, "--checkpoint", state, "--cross")
    assert brief(finals(events)["valve"])[0] == ("flow", 2, 20, True)


def test_a_watch_ends_with_the_leads_in_words(capsys, log):
    with pytest.raises(SystemExit):
        main(["watch", str(log), "--cross"])
    assert "cross, leads: valve leads flow by 20 s, directly" in capsys.readouterr().out


def test_the_picture_opens_with_the_matrix(report, tmp_path, log):
    picture = tmp_path / "plant.svg"
    flags = ["--column", "valve", "--column", "flow", "--nlags", 5]
    assert report(log, "--cross", "--plot", picture, *flags).status == 0
    assert "Cross-correlations, in slots of 10 s" in picture.read_text()
