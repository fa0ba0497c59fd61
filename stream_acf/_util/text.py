"""Users' text, made safe for the terminal and for pictures."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping

_JOINERS = "\u200c\u200d"  # Invisible, but part of the spelling in Persian and in emoji.


def printable(text: str) -> str:
    """Spell out control characters, line breaks, bidi controls and lone surrogates."""
    if text.isprintable():
        return text
    return "".join(
        character
        if character.isprintable()
        or character in _JOINERS
        or unicodedata.category(character) == "Zs"
        else character.encode("unicode_escape").decode()
        for character in text
    )


def counted(count: int, noun: str) -> str:
    """Return "1 line" or "2 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_call(instance: object, arguments: Mapping[str, object]) -> str:
    """Return the call of its class that has these arguments, as a repr."""
    given = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
    return f"{type(instance).__name__}({given})"
