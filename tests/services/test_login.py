"""Logins, TLS and refusals, against a real broker."""

import json
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.sources.mqtt import broker
from stream_acf.io.sources.mqtt.subscription import Subscription
from tests.services.mosquitto import wait_for

pytestmark = pytest.mark.services


def assert_receives(mosquitto, subscription):
    mosquitto.publish("a", ["1.5"])
    [readings] = wait_for(lambda: subscription.poll(0.1))
    assert readings.values.tolist() == [1.5]


@pytest.fixture
def guarded(mosquitto, program, tmp_path):
    passwords = tmp_path / "passwords"
    command = [program("mosquitto_passwd"), "-c", "-b", passwords, "ann", "s3cret/é"]
    subprocess.run(command, check=True)
    return mosquitto.start("allow_anonymous false", f"password_file {passwords}")


@pytest.fixture
def certify(program, tmp_path):
    """A function that makes a self-signed certificate, and returns its file and its key's."""

    def make(name, subject="IP:127.0.0.1"):
        certificate, key = tmp_path / f"{name}.pem", tmp_path / f"{name}.key"
        request = ["req", "-x509", "-nodes", "-newkey", "rsa:2048", "-days", "2"]
        names = ["-subj", f"/CN={name}", "-addext", f"subjectAltName={subject}"]
        command = [program("openssl"), *request, *names, "-out", certificate, "-keyout", key]
        subprocess.run(command, check=True, capture_output=True)
        return str(certificate), str(key)

    return make


def test_the_login_comes_from_the_environment(guarded, subscribe, monkeypatch):
    monkeypatch.setenv("STREAM_ACF_MQTT_USERNAME", "ann")
    monkeypatch.setenv("STREAM_ACF_MQTT_PASSWORD", "s3cret/é")
    subscription = subscribe(guarded.url(), durable=True)
    assert_receives(guarded, subscription)
    assert "s3cret" not in str([subscription.pop_notes(), subscription.position()])


def test_a_refused_login_says_where_to_put_one(guarded, subscribe, monkeypatch):
    monkeypatch.setenv("STREAM_ACF_MQTT_USERNAME", "ann")
    monkeypatch.setenv("STREAM_ACF_MQTT_PASSWORD", "guess")
    with pytest.raises(InputError, match=r"Not authorized.*STREAM_ACF_MQTT_PASSWORD") as caught:
        subscribe(guarded.url())
    assert "guess" not in str(caught.value)


def test_a_refused_subscription_is_an_error(mosquitto, subscribe, tmp_path):
    # A plain access list lets anyone subscribe, and then delivers nothing.
    plugins = sorted(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    if not plugins:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    mosquitto.start(f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}")
    with pytest.raises(InputError, match="refused a subscription to 'a/#': Not authorized"):
        subscribe(mosquitto.url("a/#"))


def test_an_unreachable_broker_is_an_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach the broker at {address}: .*refused"):
            Subscription(f"mqtt://{address}/a", ReadOptions())


def test_a_server_that_says_nothing_is_an_error(monkeypatch):
    monkeypatch.setattr(broker, "_ANSWER_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}/a"
        with pytest.raises(InputError, match="no MQTT broker answers"):
            Subscription(url, ReadOptions())


def test_tls_needs_a_trusted_certificate(mosquitto, subscribe, certify, monkeypatch):
    certificate, key = certify("broker")
    mosquitto.start(f"certfile {certificate}", f"keyfile {key}")
    with pytest.raises(InputError, match=r"cannot trust.*STREAM_ACF_MQTT_CA_FILE"):
        subscribe(mosquitto.url(scheme="mqtts"))
    with pytest.raises(InputError, match="needs mqtts://"):
        subscribe(mosquitto.url())
    monkeypatch.setenv("STREAM_ACF_MQTT_CA_FILE", certificate)
    assert_receives(mosquitto, subscribe(mosquitto.url(scheme="mqtts")))


def test_tls_checks_the_host_name(mosquitto, subscribe, certify, monkeypatch):
    certificate, key = certify("broker", "DNS:elsewhere.invalid")
    mosquitto.start(f"certfile {certificate}", f"keyfile {key}")
    monkeypatch.setenv("STREAM_ACF_MQTT_CA_FILE", certificate)
    with pytest.raises(InputError, match="mismatch"):
        subscribe(mosquitto.url(scheme="mqtts"))


def test_tls_never_falls_back_to_plain_text(mosquitto, subscribe):
    with pytest.raises(InputError, match="over TLS"):
        subscribe(mosquitto.start().url(scheme="mqtts"))


def test_a_client_certificate_is_presented(mosquitto, subscribe, certify, monkeypatch):
    (certificate, key), (ours, our_key) = certify("broker"), certify("client")
    mosquitto.start(
        f"certfile {certificate}", f"keyfile {key}", f"cafile {ours}", "require_certificate true"
    )
    monkeypatch.setenv("STREAM_ACF_MQTT_CA_FILE", certificate)
    with pytest.raises(InputError, match=r"client certificate|over TLS"):
        subscribe(mosquitto.url(scheme="mqtts"))
    monkeypatch.setenv("STREAM_ACF_MQTT_CERT_FILE", ours)
    monkeypatch.setenv("STREAM_ACF_MQTT_KEY_FILE", our_key)
    assert_receives(mosquitto, subscribe(mosquitto.url(scheme="mqtts")))


def test_a_broker_that_refuses_mqtt_5_is_asked_in_3_1_1(mosquitto, subscribe, relay):
    mosquitto.start()
    subscription = subscribe(relay(old=True).url("a"), durable=True)
    assert_receives(mosquitto, subscription)
    assert "3.1.1" in "\n".join(map(str, subscription.pop_notes()))


@pytest.fixture
def signed(mosquitto, program, tmp_path, monkeypatch):
    """A function that starts a broker with a certificate from an authority, checked strictly."""
    default = ssl.create_default_context

    def strict_context(**settings):  # What Python does by itself from 3.13 on.
        context = default(**settings)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def openssl(words):
        command = [program("openssl"), *words.split()]
        subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)

    def start(authority="", extensions="subjectAltName=IP:127.0.0.1"):
        (tmp_path / "server.ext").write_text(extensions)
        new = "req -newkey rsa:2048 -nodes"
        openssl(f"{new} -x509 -days 2 -subj /CN=ca -keyout ca.key -out ca.crt {authority}")
        openssl(f"{new} -subj /CN=broker -keyout server.key -out server.csr")
        openssl(
            "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -days 2 "
            "-extfile server.ext -out server.crt"
        )
        monkeypatch.setenv("STREAM_ACF_MQTT_CA_FILE", str(tmp_path / "ca.crt"))
        mosquitto.start(f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key")
        return mosquitto.url(scheme="mqtts")

    if not default().verify_flags & ssl.VERIFY_X509_STRICT:
        monkeypatch.setattr(ssl, "create_default_context", strict_context)
    return start


def test_strict_checks_are_named_and_can_be_relaxed(mosquitto, subscribe, signed, monkeypatch):
    url = signed()
    with pytest.raises(InputError, match=r"strict X\.509.*keyUsage.*X509_STRICT=off") as caught:
        subscribe(url)
    assert "CA_FILE" not in str(caught.value)
    monkeypatch.setenv("STREAM_ACF_MQTT_X509_STRICT", "off")
    assert_receives(mosquitto, subscribe(url))


def test_the_advised_certificates_pass_strict_checks(mosquitto, subscribe, signed):
    url = signed(
        "-addext keyUsage=critical,keyCertSign,cRLSign",
        "subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid",
    )
    assert_receives(mosquitto, subscribe(url))


def test_relaxed_checks_still_verify(subscribe, signed, certify, monkeypatch):
    url = signed(extensions="subjectAltName=DNS:elsewhere.invalid")
    monkeypatch.setenv("STREAM_ACF_MQTT_X509_STRICT", "off")
    with pytest.raises(InputError, match=r"mismatch.*subjectAltName"):
        subscribe(url)
    monkeypatch.setenv("STREAM_ACF_MQTT_CA_FILE", certify("stranger")[0])
    with pytest.raises(InputError, match="no authority in STREAM_ACF_MQTT_CA_FILE has signed it"):
        subscribe(url)
