"""Between a frame's own columns and the text and doubles that the tasks work on.

The JVM converts both ways. In pandas, times would pass through the session's time zone, and
integers beside a null would be rounded to floats. PySpark is imported on use, so that this package
can be inspected without it.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NUMBERS = ("byte", "short", "integer", "long", "float", "double", "decimal")
_EPOCH = "timestamp_ntz '1970-01-01 00:00:00'"
_MICROSECONDS = "cast(round({} * 1e6) as long)"
# For each type of time, the SQL that makes seconds since 1970 of it, and the SQL that goes back.
_CALENDAR = {
    "timestamp": ("unix_micros({}) / 1e6", f"timestamp_micros({_MICROSECONDS})"),
    "timestamp_ntz": (
        f"cast({{}} - {_EPOCH} as decimal(20, 6))",
        f"{_EPOCH} + {_MICROSECONDS} * interval '0.000001' second",
    ),
    "date": ("unix_date({}) * 86400L", "date_from_unix_date(cast(floor({} / 86400) as int))"),
}
_YEARS_1_TO_9999 = "between -62135510400 and 253402214400"  # What Python's datetime can hold.
_KEYS = (*_NUMBERS, *_CALENDAR, "string", "boolean", "binary", "struct", "array")
_EXACT_JSON = {
    "timeZone": "UTC",
    "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
    "timestampNTZFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
    "ignoreNullFields": "true",
}


class Columns:
    """The value, time and key columns of a frame, checked against the result's `fields`."""

    def __init__(
        self, frame: DataFrame, value: str, time: str, key: str | None, fields: Collection[str]
    ) -> None:
        if not hasattr(frame, "isStreaming"):
            raise TypeError(f"expected a Spark data frame, got {type(frame).__name__}")
        self._frame, self._value, self._time, self._key = frame, value, time, key
        self._fields = fields
        self._kind(value, (*_NUMBERS, "boolean"), "numbers")
        kind = self._kind(time, (*_NUMBERS, *_CALENDAR), "timestamps, dates or seconds since 1970")
        self._calendar = _CALENDAR.get(kind)
        if key is not None:
            self._kind(key, _KEYS, "keys such as text, numbers or structs")
            if key.lower() in fields:
                raise ValueError(f"the result has its own column {key!r}: rename the key column")

    def readings(self) -> DataFrame:
        """Return the key as JSON, the time in seconds since 1970, and the value."""
        from pyspark.sql import functions

        key = functions.lit(None) if self._key is None else functions.col(_quoted(self._key))
        time = _quoted(self._time)
        seconds = self._calendar[0].format(time) if self._calendar else time
        return self._frame.select(
            functions.to_json(functions.struct(key.alias("key")), _EXACT_JSON).alias("key"),
            functions.expr(seconds).cast("double").alias("time"),
            functions.col(_quoted(self._value)).cast("double").alias("value"),
        )

    def results(self, rows: DataFrame) -> DataFrame:
        """Return the tasks' rows with the key and the times in the frame's own types."""
        from pyspark.sql import functions, types

        columns = [functions.expr(self._restored(name)).alias(name) for name in self._fields]
        if self._key is not None:
            schema = types.StructType().add("key", self._frame.schema[self._key].dataType)
            columns.insert(
                0, functions.from_json("key", schema, _EXACT_JSON)["key"].alias(self._key)
            )
        return rows.select(*columns)

    def _restored(self, field: str) -> str:
        name = _quoted(field)
        if self._calendar and field in ("time", "onset_time"):
            return f"if({name} {_YEARS_1_TO_9999}, {self._calendar[1].format(name)}, null)"
        return name

    def _kind(self, name: str, allowed: tuple[str, ...], meaning: str) -> str:
        """Return the name of a column's type, which must be among those allowed."""
        names, used = self._frame.columns, [self._value, self._time, self._key]
        if not isinstance(name, str):
            raise TypeError(f"expected the name of a column, got {name!r}")
        if names.count(name) != 1 or used.count(name) != 1:
            raise ValueError(f"expected {name!r} once among the columns {names}, and in one role")
        kind = self._frame.schema[name].dataType
        if kind.typeName() not in allowed:
            raise TypeError(f"column {name!r} must hold {meaning}, got {kind.simpleString()}")
        return kind.typeName()


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"
