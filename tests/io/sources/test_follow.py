import gzip
import os
import shutil
from contextlib import closing

import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.sources.text import FileSource, PipeSource
from tests.platforms import posix_only


def lines(start, stop):
    return "".join(f"{number}.5\n" for number in range(start, stop))


def values(start, stop):
    return [number + 0.5 for number in range(start, stop)]


def append(path, text):
    with open(path, "a") as file:
        file.write(text)


def drain(source):
    found = []
    while (batch := source.poll(0)) is not None:
        found += [value for readings in batch for value in readings.values.tolist()]
    return found


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("x\n" + lines(0, 500))
    return path


@pytest.fixture(params=["running", "restarted"])
def read_on(request, log):
    """Reads the log; the function that it gives reads what came since, and returns the notes."""
    source = FileSource(log, ReadOptions())
    assert drain(source) == values(0, 500)
    source.pop_notes()

    def read():
        nonlocal source
        if request.param == "restarted":
            source.close()
            source = FileSource(log, ReadOptions(), source.position())
        return drain(source), " ".join(map(str, source.pop_notes()))

    yield read
    source.close()


def rotated(log, suffix):
    return log.with_name(f"{log.name}.{suffix}")


def test_a_half_written_line_waits(log, read_on):
    append(log, "50")
    assert read_on()[0] == []
    append(log, "0.5\n")
    assert read_on()[0] == [500.5]


@posix_only
def test_a_renamed_file_is_read_until_the_new_one_has_data(log, read_on):
    old = log.rename(log.with_name("yesterday"))
    append(old, lines(500, 510))
    assert read_on()[0] == values(500, 510)
    log.touch()
    assert read_on()[0] == []
    append(old, lines(510, 520))
    append(log, "x\n" + lines(520, 530))
    found, notes = read_on()
    assert found == values(510, 530)
    assert "lost" not in notes


@posix_only
def test_a_new_file_with_the_same_lines_is_new(log, read_on):
    shutil.copy(log.rename(rotated(log, 1)), log)
    assert read_on()[0] == values(0, 500)


@pytest.mark.parametrize("stop", [520, 2000])
def test_copy_and_truncate_loses_nothing(log, read_on, stop):
    append(log, lines(500, 510))
    shutil.copy(log, rotated(log, 1))
    log.write_text(lines(510, stop))
    assert read_on()[0] == values(500, stop)


def test_truncation_without_a_copy_is_reported(log, read_on):
    log.write_text(lines(600, 2000))
    found, notes = read_on()
    assert found == values(600, 2000)
    assert "lost" in notes


def test_the_hole_that_a_writer_leaves_after_truncation_is_skipped(log, read_on):
    log.write_bytes(bytes(200_000) + lines(500, 510).encode())
    assert read_on()[0] == values(500, 510)


@posix_only
def test_several_rotations_are_read_in_order(log, read_on):
    append(log, lines(500, 510))
    rotated(log, "3.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.rename(rotated(log, 3))
    rotated(log, "4.gz").write_bytes(gzip.compress(lines(-9, 0).encode()))
    rotated(log, "2.gz").write_bytes(gzip.compress(lines(510, 520).encode()))
    rotated(log, 1).write_text(lines(520, 530))
    rotated(log, "bak").write_text(lines(-9, 0))
    for moment, suffix in enumerate(["4.gz", 3, "3.gz", "2.gz", 1, "bak"]):
        os.utime(rotated(log, suffix), (moment, moment))
    log.write_text(lines(530, 540))
    assert read_on()[0] == values(500, 540)


@posix_only
def test_rotations_of_another_sensor_are_not_read(tmp_path):
    (log := tmp_path / "node1.csv").write_text(lines(0, 500))
    source = FileSource(log, ReadOptions())
    os.utime(log.rename(rotated(log, 1)), (0, 0))
    for name in ("node2.csv.1", "node10.csv.1", "node1-2.csv"):
        (tmp_path / name).write_text(lines(-9, 0))
    log.write_text(lines(500, 510))
    assert drain(source) == values(0, 510)
    source.close()


@posix_only
def test_a_file_that_was_packed_and_removed_is_finished(log, read_on):
    append(log, lines(500, 510))
    rotated(log, "1.gz").write_bytes(gzip.compress(log.read_bytes()))
    log.unlink()
    log.write_text(lines(510, 520))
    assert read_on()[0] == values(500, 520)


@posix_only
def test_a_file_replaced_by_a_longer_version_is_not_read_twice(log, read_on):
    rotated(log, "new").write_text("x\n" + lines(0, 510))
    rotated(log, "new").replace(log)
    assert read_on()[0] == values(500, 510)


@pytest.mark.parametrize(("text", "expected"), [("1.5\n2.5\n", [1.5, 2.5]), ("1.5\n2", [])])
def test_breaking_off_takes_waiting_lines_but_never_half_of_one(log, text, expected):
    log.write_text(text)
    source = FileSource(log, ReadOptions(), follow=True)
    assert source.poll(0) == source.poll(0) == []
    assert [value for readings in source.break_off() for value in readings.values] == expected
    source.close()


def test_a_broken_gzip_file_is_an_input_error(log):
    log.write_bytes(gzip.compress(log.read_bytes())[:-20])
    source = FileSource(log, ReadOptions())
    with pytest.raises(InputError, match="cannot read"):
        drain(source)
    source.close()


@posix_only
def test_a_named_pipe_gives_its_last_line_only_at_its_end(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    source = PipeSource(path, ReadOptions())
    with open(path, "wb", buffering=0) as pipe:
        pipe.write(f"{lines(0, 500)}500".encode())
        assert source.poll(60)[0].values.tolist() == values(0, 500)
        pipe.write(b".5")
    assert drain(source) == []
    assert source.finish()[0].values.tolist() == [500.5]
    source.close()


def test_a_finished_file_gives_each_of_many_keys_its_readings_at_once(tmp_path):
    path, keys, count = tmp_path / "long.csv", 1000, 40
    rows = (f"{1700000000 + t},s{k},{t * k % 7}.5\n" for t in range(count) for k in range(keys))
    path.write_text("time,sensor,value\n" + "".join(rows))
    with closing(FileSource(path, ReadOptions())) as source:
        (batch,) = filter(None, iter(lambda: source.poll(0), None))
    assert [it.values.tolist() for it in batch] == [
        [t * k % 7 + 0.5 for t in range(count)] for k in range(keys)
    ]
