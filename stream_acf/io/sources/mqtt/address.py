"""Where an MQTT broker is, how to log in to it, and whether to trust its certificate."""

from __future__ import annotations

import os
import re
import ssl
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

    def covers(self, topic: str) -> bool:
        """Tell whether the filter matches a topic."""
        from paho.mqtt.client import topic_matches_sub  # `broker` says what to install.

        return topic_matches_sub(re.sub(r"^\$(share/[^/]+|queue)/", "", self.topic), topic)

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


# OpenSSL's X509_V_ERR_* numbers, for which the ssl module has no names.
_UNKNOWN_AUTHORITY = (2, 7, 18, 19, 20, 21)
_OTHER_HOST = (62, 64)
_ONLY_IF_STRICT = (78, *range(80, 95))


def tls_context() -> ssl.SSLContext:
    """Return a context that checks the broker's certificate and host name."""
    try:
        context = ssl.create_default_context(cafile=setting("CA_FILE"))
    except OSError as error:
        raise InputError(f"cannot load {PREFIX}CA_FILE: {error.strerror}") from None
    if setting("X509_STRICT") == "off":
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    elif setting("X509_STRICT"):
        raise InputError(f"{PREFIX}X509_STRICT must be off, or unset")
    if certificate := setting("CERT_FILE"):
        try:  # Given no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(certificate, setting("KEY_FILE"), setting("KEY_PASSWORD") or "")
        except OSError as error:
            raise InputError(
                f"cannot load {PREFIX}CERT_FILE with its KEY_FILE and KEY_PASSWORD: "
                f"{error.strerror}"
            ) from None
    elif setting("KEY_FILE"):
        raise InputError(f"{PREFIX}KEY_FILE is set, but {PREFIX}CERT_FILE is not")
    return context


def distrust(error: ssl.SSLCertVerificationError) -> str:
    """Return what is wrong with the broker's certificate, and what would mend it."""
    cause = error.verify_message.rstrip(".")
    if error.verify_code in _ONLY_IF_STRICT:
        return (
            f"{cause}, which fails the strict X.509 checks of Python 3.13 and later. Make the "
            "authority's certificate with -addext keyUsage=critical,keyCertSign,cRLSign and sign "
            "the broker's with an -extfile that has subjectAltName and "
            f"authorityKeyIdentifier=keyid; or set {PREFIX}X509_STRICT=off, which still checks "
            "the signatures, the dates and the host name"
        )
    if error.verify_code in _OTHER_HOST:
        return f"{cause} (the URL's host must be in the certificate's subjectAltName)"
    if error.verify_code not in _UNKNOWN_AUTHORITY:
        return cause
    if setting("CA_FILE"):
        return f"{cause} (no authority in {PREFIX}CA_FILE has signed it)"
    return f"{cause} ({PREFIX}CA_FILE names the authority to trust)"
