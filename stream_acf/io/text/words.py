"""The words in a table: those for a missing value, spelled dates, totals and units of time."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache

_MISSING = frozenset(
    """nan -nan +nan na n/a n.a. n.a n/d n.d. nd null none nil nat <na> <null> (null) \\n missing
    unavailable unknown undefined - -- --- ---- – — . .. ... ? * inf +inf -inf infinity +infinity
    -infinity ∞ -∞ #n/a #na #nv #div/0! #value! #ref! #num! #name? #null! 1.#ind -1.#ind 1.#inf
    -1.#inf 1.#qnan -1.#qnan -nan(ind) k.a.""".split()  # noqa: SIM905
) | {"", "no data", "not available", "#n/a n/a"}
# What weather services and loggers write for a missing reading. Elsewhere these are names or keys.
MISSING_MARKS = ("M", "MM", "X", "NR", *(mark * count for mark in "*/" for count in range(2, 7)))
PIVOT_YEAR = 69  # Years of two digits below this are in the 2000s, as POSIX has it.
DOTTED_CLOCK = re.compile(
    r"([01]?\d|2[0-4])\.([0-5]\d)(?:\.([0-5]\d(?:[.,]\d+)?))?( ?[ap]\.?m\.?)?", re.IGNORECASE
)

# English, German, French, Spanish, Italian and Dutch. Three letters or more name a month.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3 + name.startswith("jui"), len(name) + 1)
}
# CST, IST and BST name several zones each. Any one of them keeps the spacing of the readings.
_ZONES = {
    name: hours
    for hours, names in {
        -8: "pst",
        -7: "pdt mst",
        -6: "mdt cst",
        -5: "cdt est",
        -4: "edt",
        0: "utc gmt wet",
        1: "bst west cet mez",
        2: "cest mesz eet",
        3: "eest msk",
        9: "jst",
        10: "aest",
        11: "aedt",
    }.items()
    for name in names.split()
}
_ZONE = re.compile(rf"(?<=[\dm]) ({'|'.join(_ZONES)})\b(?![-+])")
# An offset says all, so a zone's name before or after it is dropped.
_NAMED_OFFSET = re.compile(
    r"(?P<clock>:\d\d(?:[.,]\d+)?(?: ?[ap]m)?) ?\(?(?:[a-z]{1,5}|[a-z]+/[a-z_/]+)? ?"
    r"(?P<offset>[-+]\d\d?(?::?\d\d)?|z)\)?(?: [a-z]{2,5}| [-+]\d\d| ?[(\[][a-z].*| [a-z]+/\S+)?$"
)
_ACCOUNTING = re.compile(
    r"\( ?([\d.][\d.,' ]*?) ?%?\)|([\d.][\d.,' ]*?) ?-|[-–‒] ?([\d.][\d.,' ]*)"
)
# 12 01 2025, 12. 1. 2025, 2025. 01. 12. and 2025年1月12日. A short year needs a time after it.
_SPACED_DATE = re.compile(
    r"(\d{4}|\d\d?)(?: ?[-./年년] ?| +)(\d\d?)(?: ?[-./月월] ?| +)(\d{4}|\d\d?)[.日일]?"
    r"(?:(?:[ ,:t_]+|(?<=日))(?:- )?(\d\d?[:.]\d.*|\d\d \d\d(?: \d\d)?))?"
)
_ELAPSED = re.compile(r"(\d{1,4}) days?(?:,? (\d\d?)(:.*))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_NAME, _DAY, _YEAR = r"(?P<name>[^\W\d]{3,10})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"\d{4}"
_CLOCK = r"(?:(?:,? at |[, :t]+)(?P<clock>\d.*))?"
_SPELLED = [
    re.compile(pattern)
    for pattern in (
        rf"{_NAME}[-/ ]+(?P<year>{_YEAR})",
        rf"(?P<year>{_YEAR})[-/ ]+{_NAME}(?:[-/ ]+{_DAY}{_CLOCK})?",
        rf"{_DAY}[-/ ]*{_NAME}[-/, ]*(?P<year>{_YEAR}|\d\d){_CLOCK}",
        rf"{_NAME} +{_DAY} (?P<clock>\d+:.*) (?P<year>{_YEAR})",
        rf"{_NAME}[-/ ]+{_DAY}[-/, ]+(?P<year>{_YEAR}|\d\d(?!:)){_CLOCK}",
        rf"{_NAME}-(?P<year>\d\d)",
        rf"(?P<year>{_YEAR})[- ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]?(?P<year>{_YEAR})",
        rf"(?P<year>{_YEAR})[- ]?m(?P<month>\d\d?)",
        rf"(?P<year>{_YEAR})(?P<month>\d\d)(?P<day>\d\d)[-t_: ](?P<clock>\d.*)",
    )
]
_COMPACT_CLOCK = re.compile(r"^(\d\d)(\d\d)(\d\d)?(?=\D|$)")

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|median|min(imum)?"
    r"|max(imum)?|count|std|end( of \w+)?)[\s:\"]*([,;|\t]|\s\W?\d|$)|\(\d+ rows?\b",
    re.IGNORECASE,
)

_TIME_UNITS = {
    "s": "s sec secs second seconds sekunden",
    "ms": "ms msec millis milliseconds",
    "us": "us µs usec micros microseconds",
    "ns": "ns nanos nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours stunde",
    "d": "d day days",
    "month": "mo month months monat",
    "year": "yr year years jahr",
}
UNIT_OF = {word: unit for unit, words in _TIME_UNITS.items() for word in words.split()}


def is_missing(word: str) -> bool:
    """Tell whether this is one of the usual ways to write that there is no value."""
    return word.strip().lower() in _MISSING


def month_of(word: str) -> float:
    """Return the number of the month with this name, or NaN."""
    return _MONTHS.get(word.lower().rstrip("."), math.nan)


def with_colons(word: str) -> str:
    """Respell a time of day such as 18.30.00."""
    clock = DOTTED_CLOCK.fullmatch(word)
    return f"{clock[1]}:{clock[2]}:{clock[3] or '00'}{clock[4] or ''}" if clock else word


def in_digits(word: str) -> str:
    """Respell a number or a date as the scanner reads them, as far as that can be done."""
    if not word.isascii() and not re.search("[²³¹¼-¾]", word):
        word = unicodedata.normalize("NFKC", word).replace("−", "-").replace("’", "'")
    word = _WEEKDAY.sub("", word.lower().strip(" '[]").removeprefix("=").strip('"'))
    word = word.removesuffix("%").rstrip() or word
    if ":" not in word and (negative := _ACCOUNTING.fullmatch(word)):
        return "-" + "".join(negative.groups(""))
    if "day" in word and (elapsed := _ELAPSED.fullmatch(word)):
        return f"{24 * int(elapsed[1]) + int(elapsed[2] or 0)}{elapsed[3] or ':00'}"
    if word.partition(":")[2].strip("0123456789:.") and (zoned := _NAMED_OFFSET.search(word)):
        word = word[: zoned.start()] + zoned["clock"] + zoned["offset"]
    word = _ZONE.sub(lambda zone: f"{_ZONES[zone[1]]:+03d}", word)
    for pattern in _SPELLED:
        if match := pattern.fullmatch(word):
            return _iso(match.groupdict())
    if (date := _SPACED_DATE.fullmatch(word)) and (
        ":" in word or 4 in (len(date[1]), len(date[3]))
    ):
        clock = re.sub(r"(?<=\d) (?=\d)", ":", date[4] or "")
        return f"{date[1]}-{date[2]}-{date[3]} {clock}".rstrip()
    return word


def _iso(parts: dict[str, str]) -> str:
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < PIVOT_YEAR else 1900
    if "quarter" in parts:
        month = 3 * int(parts["quarter"]) - 2
    else:
        month = int(parts["month"]) if "month" in parts else _MONTHS.get(parts["name"], 0)
    clock = _COMPACT_CLOCK.sub(lambda it: ":".join(it.groups("00")), parts.get("clock") or "")
    return f"{year:04d}-{month}-{parts.get('day') or 1} {clock}".rstrip()


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment or a code fence, rather than a cell such as # or #N/A."""
    if line.startswith("#"):
        first, *rest = re.split(r"[,;\t|]", line, maxsplit=1)
        return not (is_missing(first) or (first == "#" and rest))
    return line.startswith(("//", "```"))


def is_summary(line: str) -> bool:
    """Tell whether a line is a total or the like."""
    return bool(_SUMMARY.match(line))


@lru_cache(2**12)
def words_of(name: str) -> tuple[str, ...]:
    """Return the words of a name in lower case, however they are joined."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()))


def unit_in(name: str) -> str | None:
    """Return the unit of time that a name ends with, as "time (ms)" does."""
    words = words_of(name)
    return UNIT_OF.get(words[-1]) if words else None


def lone_unit(cell: str) -> str | None:
    """Return the unit of time that a cell such as "(ms)" or "Second" consists of."""
    # S is siemens, and m/s is no time.
    words = () if cell.strip("()[]") == "S" else words_of(cell.replace("μ", "µ"))
    return UNIT_OF.get(words[0]) if len(words) == 1 and "/" not in cell else None
