"""When a file or a pipe says that it has fallen behind. The clock is the test's."""

import gzip
import os
from contextlib import closing

import pytest

from stream_acf.io.base import ReadOptions
from stream_acf.io.sources import text as followed_file
from stream_acf.io.sources import text as pipe
from stream_acf.io.sources.rotation import BLOCK
from tests.io.sources.test_follow import append
from tests.platforms import posix_only

LINES = "".join(f"{number % 97 + 100}.125\n" for number in range(BLOCK // 8))  # one block


class Clock:
    """Moves on by half a second whenever it is read."""

    now = 0.0

    def monotonic(self):
        self.now += 0.5
        return self.now

    def sleep(self, seconds):
        pass


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    for module in (followed_file, pipe):
        monkeypatch.setattr(module, "time", Clock())


def behind(source, polls, write=lambda: None):
    states = []
    for _ in range(polls):
        write()
        source.poll(0)
        states.append(source.pop_behind())
    return states


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_backfill_is_no_overload(tmp_path, pack):
    path = tmp_path / "log.csv"
    path.write_bytes(pack(LINES.encode() * 12))
    with closing(followed_file.FileSource(path, ReadOptions(), follow=True)) as source:
        assert not any(behind(source, 15))


@pytest.mark.parametrize("blocks_at_first", [0, 6])
def test_a_file_that_outgrows_its_reader_is_one_until_it_is_read(tmp_path, blocks_at_first):
    path = tmp_path / "log.csv"
    path.write_text(LINES * blocks_at_first)
    with closing(followed_file.FileSource(path, ReadOptions(), follow=True)) as source:
        assert not any(behind(source, 4, lambda: append(path, LINES[:800])))
        assert behind(source, 4, lambda: append(path, LINES * 3))[-1]
        assert not behind(source, 12)[-1]


@posix_only
@pytest.mark.parametrize(
    ("slow_at_first", "follow", "overloaded"),
    [(False, False, False), (True, False, True), (False, True, True)],
)
def test_a_full_pipe_is_one_unless_it_may_be_a_copy(tmp_path, slow_at_first, follow, overloaded):
    os.mkfifo(path := tmp_path / "pipe")
    source = pipe.PipeSource(path, ReadOptions(), follow=follow)
    with closing(source), open(path, "wb", buffering=0) as writer:
        assert not any(behind(source, 3))  # A writer that is slow to start may still be a copy.
        if slow_at_first:
            writer.write(b"1.5\n")
            assert not any(behind(source, 3))
        assert behind(source, 5, lambda: writer.write(LINES[: 2**14].encode()))[-1] == overloaded
        assert behind(source, 1) == [False]
