"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.notes import listing, quote
from stream_acf.io.text.words import UNIT_OF, unit_in, words_of

_TIME = re.compile(
    r"(date)?time(stamp)?|date|ts|t|epoch|unix(time)?|elapsed|uptime|zeit(stempel)?|datum|uhrzeit"
    r"|fecha|hora|heure|temps|tijd"
)
_MEASURED = re.compile(
    r"(measure(d|ment)|observ(ed|ation)|sampled?|record(ed)?|read(ing)?|source|event)"
    r" ?(at|on|time|timestamp|ts)"
)
_PASSED_ON = re.compile(
    r"(received?|published|reported|sent|created|updated|server) ?(at|time|timestamp|ts)"
    r"|last ?(seen|updated?)"
)
_COUNTER = re.compile(
    r"(unnamed \d+|index level \d+|index|idx|i|n|no|nr|num|id|row|rec|record|seq|sequence|sample"
    r"|line|obs|observation|counter|entry|step|scan|rownames)( (id|no|nr|num|number|index))?"
)
_KEY = re.compile(r"(entity|sensor|device|station|channel|topic|tag|metric|series)( ?(id|name))?")
_ID = re.compile(
    r"(.+ )?id|stn|table|node|site|serial|iccid|imei|imsi"
    r"|(station|sensor|device|site) (no|nr|number)"
)
_OWNER = re.compile(
    r"(customer|household|meter|mpan|turbine|inverter|machine|plant|unit|room|probe|logger|mote)"
    r"( (no|nr|number))?"
)
_KIND = re.compile(r"metric( name)?|name|(.+ )?(type|kind|class)|units?|measure|property")
_QUANTITY = re.compile(r"(field|measurement|variable|parameter|quantity)( name)?")


def names_time(name: str) -> bool:
    """Tell whether a column is called time, or by a unit of time and nothing else."""
    words = words_of(name)
    if words[:1] == ("t",) and (name.startswith("T") or (words[1:] and not unit_in(name))):
        return False  # It names a temperature.
    if len(words) == 1 and len(words[0]) > 3 and words[0] in UNIT_OF:
        return True
    rest = [word for word in words if word not in (*UNIT_OF, "utc", "gmt", "local", "stamp")]
    return bool(rest) and all(_TIME.fullmatch(word) for word in rest)


def names_stamp(name: str) -> bool:
    """Tell whether a name says that it holds the moment of a reading, or of its passing on."""
    words = " ".join(words_of(name))
    # After twelve days, an uptime in milliseconds looks like a date.
    if words.startswith(("uptime", "elapsed")):
        return False
    return names_time(name) or bool(_MEASURED.fullmatch(words)) or names_passing_on(name)


def names_passing_on(name: str) -> bool:
    """Tell whether a time is called as that of sending or receiving, and so not of measuring."""
    return bool(_PASSED_ON.fullmatch(" ".join(words_of(name))))


def names_counter(name: str) -> bool:
    """Tell whether a column is called as row counters are."""
    return name == "#" or bool(_COUNTER.fullmatch(" ".join(words_of(name))))


def names_key(name: str) -> bool:
    """Tell whether a column is called as those are that name each row's sensor."""
    return bool(_KEY.fullmatch(" ".join(words_of(name))))


def names_id(name: str) -> bool:
    """Tell whether the whole numbers in a column with this name are labels."""
    return names_key(name) or bool(_ID.fullmatch(" ".join(words_of(name))))


def names_series(name: str) -> bool:
    """Tell whether another word in a column with this name means another series."""
    return names_key(name) or bool(_QUANTITY.fullmatch(" ".join(words_of(name))))


def names_owner(name: str) -> bool:
    """Tell whether the whole numbers in a column with this name may say whose a reading is."""
    return names_id(name) or bool(_OWNER.fullmatch(" ".join(words_of(name))))


def names_quantity(name: str) -> bool:
    """Tell whether the words in a column with this name say what was measured."""
    words = " ".join(words_of(name))
    return bool(_QUANTITY.fullmatch(words) or _KIND.fullmatch(words))


def same_form(name: str) -> str:
    """Spell alike the names that differ only in how Unicode composes their accents."""
    return unicodedata.normalize("NFC", name)


def asked_quantity(name: str, options: ReadOptions, *, by_name: bool = False) -> str | None:
    """Return what --quantity says of a sensor. A name outranks a kind that is given for all."""
    if not options.quantity:
        return None
    pairs = [given.rpartition("=") for given in options.quantity]
    named = [kind for wanted, _, kind in pairs if wanted and stands_for(name, wanted)]
    kinds = named or [kind for wanted, _, kind in pairs if not (wanted or by_name)]
    return kinds[-1] if kinds else None


def stands_for(name: str, wanted: str) -> bool:
    """Tell whether `wanted` means this sensor. A column's name does under every key and topic."""
    name, wanted = same_form(name).casefold(), same_form(wanted).casefold()
    ends = name == wanted or name.endswith((f".{wanted}", f"/{wanted}"))
    return ends or ("*" in wanted and fnmatchcase(name, wanted))


def distinct(names: Sequence[str]) -> list[str]:
    """Name the columns that have no name, and number the names that repeat."""
    taken: dict[str, None] = {}
    for place, name in enumerate(names, 1):
        name = name or ("value" if len(names) == 1 else f"column {place}")
        while name in taken:
            name = f"{name} ({place})"
        taken[name] = None
    return list(taken)


def look_alikes(names: Sequence[str]) -> list[str]:
    """Return the names that another matches but for case, Unicode form, or a last full stop."""
    groups: dict[str, list[str]] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold()
        plain = ".".join(filter(None, [part.rstrip(" \0") for part in plain.split(".")]))
        groups.setdefault(plain, []).append(name)
    return [name for group in groups.values() if len(group) > 1 for name in group]


def find_column(flag: str, wanted: str, names: Sequence[str]) -> int:
    """Return the place of the column with this name, in any case, or with this number from 1."""
    if wanted in names:
        return names.index(wanted)
    plain = same_form(wanted).strip().casefold()
    alike = [at for at, name in enumerate(names) if same_form(name).casefold() == plain]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch(r"[1-9][0-9]{0,5}", wanted) and int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{flag} {quote(wanted)}: no such column; the columns are {listing(names)}")


def find_columns(flag: str, wanted: str, names: Sequence[str]) -> list[int]:
    """Return the places of the columns in a list with commas. A name may hold commas too."""
    pieces, columns = wanted.split(","), []
    while pieces:
        fits = (n for n in range(len(pieces), 1, -1) if ",".join(pieces[:n]) in names)
        count = next(fits, 1)
        columns.append(find_column(flag, ",".join(pieces[:count]), names))
        del pieces[:count]
    return list(dict.fromkeys(columns))
