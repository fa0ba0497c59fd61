"""What the tests of the readers share."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from stream_acf.io.base import ReadOptions
from stream_acf.io.reading import open_table
from stream_acf.io.table.reader import LineReader

START = datetime(2024, 3, 11, 22, 0)
EPOCH = START.replace(tzinfo=UTC).timestamp()


@dataclass
class Result:
    step: str | None
    origin: float | None
    notes: str
    values: dict = field(default_factory=dict)
    times: dict = field(default_factory=dict)

    @classmethod
    def of(cls, source, readings, notes):
        result = cls(source.step, source.origin, "\n".join(map(str, notes)))
        for each in readings:
            result.values.setdefault(each.name, []).extend(each.values.tolist())
            if each.times is not None:
                result.times.setdefault(each.name, []).extend(each.times.tolist())
        return result


def read_file(path, **options):
    with open_table(path, ReadOptions(**options)) as table:
        readings = [each for batch in table.batches() for each in batch]
        return Result.of(table, readings, table.notes)


def read_live(pieces, **options):
    reader = LineReader(ReadOptions(**options))
    readings = [each for piece in pieces for each in reader.feed(piece)] + reader.finish()
    return Result.of(reader, readings, reader.pop_notes())


def series(count, seed=0):
    return np.round(20 + np.random.default_rng(seed).normal(size=count), 2).tolist()


def moments(count, seconds=1800, start=START):
    return [start + timedelta(seconds=seconds * at) for at in range(count)]


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in ([header, *rows] if header else rows))
