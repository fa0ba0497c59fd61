"""Keeping the password of a mistyped or misplaced URL out of every message."""

from __future__ import annotations

import os
import re

_IN_URL = re.compile(
    r"://[^/]*(@|%40|:.*@)"  # any scheme
    r"|mqtt.*(:(?!//).*@|[?&;]pass\w*=)",  # mistyped, or with the password in a query
    re.IGNORECASE | re.DOTALL,
)
_WITHOUT_SCHEME = re.compile(r"[^/\\]{2}:.*@", re.DOTALL)  # Not a drive, as in C:\a@b.
REFUSAL = (
    "an argument seems to hold a password, so it is not repeated here. Only watch takes a URL, as"
    " mqtt://HOST[:PORT]/TOPIC, with %40 for an @ in the topic. Credentials in it would show in"
    " process lists: set STREAM_ACF_MQTT_USERNAME and STREAM_ACF_MQTT_PASSWORD instead"
)


def may_hold_login(text: str) -> bool:
    """Tell whether a text could be an address with a password, even without its scheme."""
    return bool(_IN_URL.search(text) or _WITHOUT_SCHEME.search(text))


def refuse_login(value: object, *, is_source: bool = False) -> None:
    """Raise before another error can quote a password. A path that exists holds none."""
    if isinstance(value, str | os.PathLike):
        text = os.fsdecode(value)
        found = may_hold_login(text) if is_source else _IN_URL.search(text)
        if found and not os.path.exists(text):
            raise ValueError(REFUSAL)
