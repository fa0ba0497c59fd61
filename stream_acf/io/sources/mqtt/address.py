"""Where an MQTT broker is, and how to log in to it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from urllib.parse import unquote

from stream_acf.io.base import InputError

PREFIX = "STREAM_ACF_MQTT_"
# Not urlsplit, which takes "#" and "?" away from the topic.
_URL = re.compile(
    r"mqtt(?P<tls>s?)://(?:\[(?P<ipv6>[\da-f:.]+)\]|(?P<host>[\w.-]+))"
    r"(?::(?P<port>[0-9]{1,5}))?(?:/(?P<topic>.*))?",
    re.IGNORECASE | re.DOTALL,
)
LOGIN_ADVICE = f"set {PREFIX}USERNAME and {PREFIX}PASSWORD"


@dataclass(frozen=True)
class Address:
    """A broker and a topic filter."""

    host: str
    port: int
    topic: str
    tls: bool

    @classmethod
    def parse(cls, url: str) -> Address:
        """Read mqtt[s]://HOST[:PORT]/TOPIC. No error repeats the URL: it may hold a password."""
        if "@" in url:  # Anywhere, because a password may hold a "/".
            raise InputError(
                f"credentials in the URL would show in process lists: {LOGIN_ADVICE} instead "
                "(write an @ in a topic as %40)"
            )
        if not (match := _URL.fullmatch(url)):
            raise InputError("an MQTT URL has the form mqtt://HOST[:PORT]/TOPIC, or mqtts://...")
        port = int(match["port"] or (8883 if match["tls"] else 1883))
        if not 0 < port < 2**16:
            raise InputError("the port of an MQTT URL must be from 1 to 65535")
        topic = _topic_filter(unquote(match["topic"] or ""))
        return cls(match["ipv6"] or match["host"], port, topic, bool(match["tls"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def setting(name: str) -> str | None:
    """Return one of the environment's MQTT settings; an empty one counts as unset."""
    return os.environ.get(PREFIX + name) or None


def login() -> tuple[str | None, str | None]:
    """Return the user name and the password."""
    username, password = setting("USERNAME"), setting("PASSWORD")
    if password and not username:
        raise InputError(f"{PREFIX}PASSWORD is set, but {PREFIX}USERNAME is not")
    if re.search("[\ud800-\udfff]", f"{username}{password}"):
        raise InputError(f"{PREFIX}USERNAME and {PREFIX}PASSWORD must be UTF-8 text")
    return username, password


def _topic_filter(topic: str) -> str:
    if not topic:
        raise InputError("the MQTT URL needs a topic: mqtt://HOST/TOPIC, or mqtt://HOST/# for all")
    if re.search("[\0\ud800-\udfff]", topic) or len(topic.encode()) >= 2**16:
        raise InputError("an MQTT topic is UTF-8 text of under 64 KiB, without NUL")
    if re.search(r"#.|[^/][#+]|\+[^/]", topic, re.DOTALL):
        raise InputError("in an MQTT topic, + stands for one whole level, and # for the last ones")
    return topic
