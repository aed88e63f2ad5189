import json
from pathlib import Path

import pytest

from tests.support.broker import Mosquitto
from tests.support.certificates import issue, tls_settings
from tests.support.waiting import wait_until


@pytest.fixture
def ca(tmp_path):
    return issue(tmp_path, "ca")


@pytest.fixture
def tls_broker(tmp_path, ca):
    with Mosquitto(settings=tls_settings(ca, issue(tmp_path, "plant", ca))) as broker:
        yield broker


@pytest.fixture
def strict_broker(tmp_path, ca):
    with Mosquitto(settings=tls_settings(ca, issue(tmp_path, "plant", ca), True)) as broker:
        yield broker


def test_a_private_ca_is_trusted_and_large_messages_cross(tls_broker, ca, connect):
    login = {"tls": True, "ca_file": ca.cert}
    probe = connect(tls_broker.port, login, subscriptions=["a"]).wait_up()
    peer = tls_broker.client(tls={"ca_certs": ca.cert})
    sent = [bytes([size % 256]) * size for size in (1, 100_000, 16_384, 2)]
    for payload in sent:
        peer.publish("a", payload, qos=0)
    wait_until(lambda: len(probe.messages) == len(sent))
    assert [payload for _, payload, _ in probe.messages] == sent


def test_verification_is_on_unless_switched_off(tls_broker, connect):
    assert "set ca_file" in connect(tls_broker.port, {"tls": True}).wait_reason("is not trusted")
    connect(tls_broker.port, {"tls": True, "verify": False}, "trusting").wait_up()


def test_a_certificate_for_another_name_is_refused(tmp_path, ca, connect):
    other = issue(tmp_path, "other", ca, valid_for="DNS:other.example")
    with Mosquitto(settings=tls_settings(ca, other)) as broker:
        probe = connect(broker.port, {"tls": True, "ca_file": ca.cert})
        assert "host name" in probe.wait_reason("issued for another name")


def test_mixing_up_the_plain_and_tls_ports_is_named(broker, tls_broker, connect):
    assert "mqtts://" in connect(tls_broker.port).wait_reason("TLS port")
    connect(broker.port, {"tls": True}).wait_reason("is this its TLS port")


def test_a_client_certificate_is_presented(tmp_path, strict_broker, ca, connect):
    cert, key = issue(tmp_path, "gw1", ca)
    login = {"tls": True, "ca_file": ca.cert, "cert_file": cert, "key_file": key}
    connect(strict_broker.port, login).wait_up()
    assert "u'gw1'" in strict_broker.log


@pytest.mark.parametrize("foreign", [False, True])
def test_a_missing_or_foreign_client_certificate_is_named(
    tmp_path, strict_broker, ca, connect, foreign
):
    login = {"tls": True, "ca_file": ca.cert}
    if foreign:
        login["cert_file"], login["key_file"] = issue(tmp_path, "gw1", issue(tmp_path, "stranger"))
    probe = connect(strict_broker.port, login)
    probe.wait_reason("client certificate")
    assert (True, "") not in probe.links


def test_unusable_files_are_named_and_read_again_once_mended(tmp_path, tls_broker, ca, connect):
    mismatched = {"tls": True, "cert_file": issue(tmp_path, "gw1", ca).cert, "key_file": ca.key}
    connect(tls_broker.port, mismatched).wait_reason("the key belongs to another certificate")
    later = tmp_path / "later.crt"
    probe = connect(tls_broker.port, {"tls": True, "ca_file": later})
    assert str(later) in probe.wait_reason("No such file")
    later.write_bytes(ca.cert.read_bytes())
    probe.wait_up()


def test_a_wrong_password_is_named_but_never_shown(connect):
    with Mosquitto(users={"gw1": "right"}) as broker:
        wrong = connect(broker.port, {"username": "gw1", "password": "hunter2"})
        assert "hunter2" not in wrong.wait_reason("refused the username or password of 'gw1'")
        connect(broker.port).wait_reason("wants a login")
        connect(broker.port, {"username": "gw1", "password": "right"}).wait_up()


def test_a_denied_subscription_is_named(tmp_path, connect):
    # An ACL file grants every subscription and withholds the messages; this plugin says no.
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}}))
    with Mosquitto(settings=f"plugin {plugin}\nplugin_opt_config_file {rules}") as broker:
        probe = connect(broker.port, subscriptions=["secret/#"])
        assert "ACL" in probe.wait_reason("denied subscribing to secret/#")
        assert (True, "") not in probe.links
