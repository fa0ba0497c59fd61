"""No message repeats the password of a URL, however it is mistyped or misplaced."""

import socket

import pytest

import stream_acf
from stream_acf.cli.app import main
from tests.platforms import posix_only

TYPOS = [
    f"{start}me:hunter2{rest}HOST/plant/#"
    for start in ("mqtt://", "mqtt:/", "mqtt:", "mqtt//", "mqtt;//", " MQTTS://", "tcp://", "")
    for rest in ("@", "/ é'@")
]
TYPOS += ["mqtt://HOST/a?user=me&password=hunter2", "mqtt://me:hunter2%40HOST/a"]
PLACES = [
    "{}",
    "watch {}",
    "report {}",
    "report FILE {}",
    "watch FILE {}",
    "watch FILE --step {}",
    "watch FILE --every={}",
    "watch FILE --checkpoint {}",
    "report FILE --column {}",
]


@pytest.fixture
def urls():
    """The typos, with a port of the test's own on which nothing listens."""
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        yield [typo.replace("HOST", f"127.0.0.1:{own.getsockname()[1]}") for typo in TYPOS]


@pytest.mark.parametrize("place", PLACES)
def test_the_commands_repeat_no_password(place, urls, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "FILE").write_text("x\n" + "1\n2\n4\n" * 20)
    for url in urls:
        with pytest.raises(SystemExit, match="2"):
            main([word.format(url) for word in place.split()])
        assert "hunter2" not in "".join(capsys.readouterr()), url


@pytest.mark.parametrize(
    "call", [stream_acf.read, stream_acf.diagnose, lambda url: stream_acf.watch(url).__enter__()]
)
def test_nor_do_the_functions(call, urls):
    for url in urls:
        with pytest.raises(ValueError) as error:
            call(url)
        assert "hunter2" not in str(error.value)


@posix_only
def test_a_file_or_a_column_may_be_named_like_a_login(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mqtt-10:00@hall.csv").write_text("flow:in@hall\n" + "1\n2\n4\n" * 20)
    with pytest.raises(SystemExit, match="0"):
        main(["report", "mqtt-10:00@hall.csv", "--column", "flow:in@hall"])
    assert "flow:in@hall" in capsys.readouterr().out
