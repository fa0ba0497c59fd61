import pytest

from stream_acf.io.base import InputError
from stream_acf.io.sources.mqtt.address import Address, login, tls_context


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("mqtt://host/plant/#", ("host", 1883, "plant/#", False)),
        ("MQTTS://a.b/+/why?", ("a.b", 8883, "+/why?", True)),
        ("mqtt://[::1]:99//a%40b/%23", ("::1", 99, "/a@b/#", False)),
        ("mqtt://host/$SYS/load 5%", ("host", 1883, "$SYS/load 5%", False)),
    ],
)
def test_urls(url, parts):
    assert Address.parse(url) == Address(*parts)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("mqtt://ann:secret@host/a", "STREAM_ACF_MQTT_PASSWORD"),
        ("mqtt://ann:12/secret@host/a", "STREAM_ACF_MQTT_PASSWORD"),
        ("mqtt://ann:secret/a", "has the form"),
        ("mqtt:///a", "has the form"),
        ("mqtt://host:70000/a", "port"),
        ("mqtt://host", "needs a topic"),
        ("mqtt://host/a/#/b", "whole level"),
        ("mqtt://host/a#", "whole level"),
        ("mqtt://host/+a", "whole level"),
        ("mqtt://host/a%00", "NUL"),
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url, cause):
    with pytest.raises(InputError, match=cause) as caught:
        Address.parse(url)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("PASSWORD", login),
        ("CA_FILE", tls_context),
        ("CERT_FILE", tls_context),
        ("KEY_FILE", tls_context),
    ],
)
def test_a_bad_setting_is_named_and_not_repeated(name, read, monkeypatch):
    for other in ("USERNAME", "CA_FILE", "CERT_FILE"):
        monkeypatch.delenv(f"STREAM_ACF_MQTT_{other}", raising=False)
    monkeypatch.setenv(f"STREAM_ACF_MQTT_{name}", "secret")
    with pytest.raises(InputError, match=f"STREAM_ACF_MQTT_{name}") as caught:
        read()
    assert "secret" not in str(caught.value)
