"""Checking a broker's certificate, and saying why one fails."""

from __future__ import annotations

import ssl

from stream_acf.io.base import InputError
from stream_acf.io.sources.mqtt.address import PREFIX, setting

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
