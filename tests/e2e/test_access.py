"""TLS with a private CA, client certificates and logins, against the real servers."""

import re
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives import serialization

import shm
from ingest.errors import IngestError
from ingest.mqtt.broker import Broker
from shm.config.schema import Influx
from shm.outputs.influx_client import InfluxWriter, Unavailable
from shm.outputs.influx_points import SensorPoint
from tests.support.bridges import write_config
from tests.support.certificates import Authority
from tests.support.cli import refusal
from tests.support.guarded import GuardedMosquitto, password_of
from tests.support.servers import eventually
from tests.support.signals import gauges, rest, train, write_csv

PASSWORD = password_of("shm")
EXPIRED = {"not_after": datetime(2020, 1, 1, tzinfo=UTC)}
BAD_CERTIFICATES = pytest.mark.parametrize(
    ("name", "validity", "trusted", "words"),
    [
        ("127.0.0.1", {}, "another CA", "must be the CA that signed it"),
        ("127.0.0.1", {}, "the system's CAs", "must be the CA that signed it"),
        ("elsewhere.invalid", {}, "its CA", "must use a name that the certificate lists"),
        ("127.0.0.1", EXPIRED, "its CA", "has expired; renew it"),
    ],
)
POINT = SensorPoint("passage", "A", 1, {"cycles": 1.0})


@pytest.fixture
def guarded(tmp_path, monkeypatch):
    monkeypatch.setenv("SHM_MQTT_PASSWORD", PASSWORD)
    server = GuardedMosquitto(tmp_path / "mosquitto", "span")
    yield server
    server.stop()


@pytest.fixture
def stranger(tmp_path):
    return Authority(tmp_path / "stranger")


@pytest.fixture
def record(tmp_path):
    return write_csv(tmp_path / "a.csv", gauges(rest(50, 9), train(50), rest(50, 9)), 50)


def ca_file(trusted, authority, stranger):
    return {"its CA": authority.file, "another CA": stranger.file}.get(trusted)


def mqtt_table(broker, username="shm", **files):
    files = {"ca_file": broker.authority.file} | files
    return {"url": broker.tls_url, "username": username} | {
        key: path and str(path) for key, path in files.items()
    }


def lock(influx, authority, grant="ALL"):
    """HTTPS, an administrator, and the login shm with rights to one database, as compose has."""
    influx.logins, influx.certificate = True, authority.bundle("127.0.0.1")
    admin = {"u": "admin", "p": "adm1n", "context": authority.context}
    influx.start()
    for statement in (
        "CREATE USER admin WITH PASSWORD 'adm1n' WITH ALL PRIVILEGES",
        "CREATE DATABASE shm",
        f"CREATE USER shm WITH PASSWORD '{PASSWORD}'",
        f"GRANT {grant} ON shm TO shm",
    ):
        influx.rows(statement, **admin)
    return {"url": influx.url, "username": "shm", "ca_file": str(authority.file)}, admin


def test_a_train_goes_from_logger_to_influxdb_with_every_lock_on(
    guarded, unstarted_influx, start_service, record, monkeypatch
):
    authority, guarded.wants_certificates = guarded.authority, True
    guarded.start()
    influx_table, admin = lock(unstarted_influx, authority)
    certificate, key = authority.sign("gateway.invalid")
    write_config(
        mqtt=mqtt_table(guarded, cert_file=certificate, key_file=key),
        influx=influx_table,
        signal={"idle_s": 0.5},
    )
    service = start_service(SHM_INFLUX_PASSWORD=PASSWORD).says("ready")
    logger = mqtt_table(guarded, "span", cert_file=authority.bundle("logger.invalid"))
    monkeypatch.setenv("SHM_MQTT_PASSWORD", password_of("span"))
    shm.publish(record, config=write_config("logger.toml", mqtt=logger))
    query = "SELECT max_range_mpa FROM passage WHERE sensor = 'A' AND max_range_mpa > 39"
    (point,) = eventually(lambda: unstarted_influx.rows(query, **admin))
    assert point["max_range_mpa"] == pytest.approx(40, rel=0.03)
    assert service.stop() == 0
    assert "s3cret" not in service.log
    assert not any(b"s3cret" in file.read_bytes() for file in record.parent.glob("state/*.*"))


@BAD_CERTIFICATES
def test_a_brokers_certificate_is_verified(guarded, stranger, name, validity, trusted, words):
    guarded.authority.sign(name, "broker", **validity)
    guarded.start()
    broker = Broker(guarded.tls_url, "shm", PASSWORD, ca_file(trusted, guarded.authority, stranger))
    with pytest.raises(OSError, match=words):
        broker.client().connect(*broker.address)


@BAD_CERTIFICATES
def test_influxdbs_certificate_is_verified(
    unstarted_influx, stranger, tmp_path, name, validity, trusted, words
):
    authority = Authority(tmp_path / "ca")
    unstarted_influx.certificate = authority.bundle(name, **validity)
    settings = Influx(
        url=unstarted_influx.start().url, ca_file=ca_file(trusted, authority, stranger)
    )
    with closing(InfluxWriter(settings, "span")) as writer, pytest.raises(Unavailable, match=words):
        writer.write([POINT])


@pytest.mark.parametrize("signed_by_a_stranger", [False, True])
def test_a_client_without_the_cas_certificate_is_told_so(guarded, stranger, signed_by_a_stranger):
    guarded.wants_certificates = True
    guarded.start()
    shown = stranger.bundle("gateway.invalid") if signed_by_a_stranger else None
    write_config(mqtt=mqtt_table(guarded, cert_file=shown))
    (check,) = (each for each in shm.doctor(seconds=0)["checks"] if each["name"] == "broker")
    assert check["result"] == "failed"
    assert "cert_file" in check["message"]


def test_a_wrong_password_is_named_and_not_shown(guarded, record, tmp_path, monkeypatch):
    write_config(mqtt=mqtt_table(guarded.start()))
    monkeypatch.setenv("SHM_MQTT_PASSWORD", PASSWORD + "x")
    message = refusal("publish", record, cwd=tmp_path)
    assert "SHM_MQTT_PASSWORD" in message
    assert "s3cret" not in message


@pytest.mark.parametrize(
    ("grant", "password", "words"),
    [("ALL", PASSWORD + "x", "401.*SHM_INFLUX_PASSWORD"), ("READ", PASSWORD, "403.*allowed")],
)
def test_a_login_that_influxdb_refuses_keeps_the_results(
    unstarted_influx, record, tmp_path, monkeypatch, caplog, grant, password, words
):
    table, admin = lock(unstarted_influx, Authority(tmp_path / "ca"), grant)
    write_config(influx=table)
    monkeypatch.setenv("SHM_INFLUX_PASSWORD", password)
    assert shm.analyze(record)["outbox"] == 1
    assert re.search(words, caplog.text)
    assert "s3cret" not in caplog.text

    unstarted_influx.rows("GRANT ALL ON shm TO shm", **admin)
    monkeypatch.setenv("SHM_INFLUX_PASSWORD", PASSWORD)
    assert shm.analyze(record)["outbox"] == 0
    assert len(unstarted_influx.rows("SELECT cycles FROM passage", **admin)) == 4


def test_a_token_that_cannot_be_sent_is_not_shown(influx, monkeypatch):
    monkeypatch.setenv("SHM_INFLUX_TOKEN", "s3cret\ns3cret")
    with pytest.raises(Unavailable, match="SHM_INFLUX_TOKEN") as caught:
        InfluxWriter(Influx(url=influx.url), "span").write([POINT])
    assert "s3cret" not in str(caught.value)


def test_files_that_cannot_be_used_are_named(stranger, tmp_path):
    certificate, key = stranger.sign("gateway.invalid")
    other_key, locked, missing = stranger.sign("other.invalid")[1], tmp_path / "k", tmp_path / "no"
    locked.write_bytes(
        serialization.load_pem_private_key(key.read_bytes(), None).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"passphrase"),
        )
    )
    good = Broker("mqtts://127.0.0.1", None, None, stranger.file, certificate, key)
    for change, words in (
        ({"ca_file": missing}, "no: cannot be used: No such file.*ca_file"),
        ({"ca_file": key}, "holds no PEM certificate.*ca_file"),
        ({"cert_file": missing}, "No such file.*cert_file"),
        ({"cert_file": None}, "needs cert_file"),
        ({"key_file": None}, "no PEM certificate and key"),
        ({"key_file": other_key}, "another certificate's"),
        ({"key_file": locked}, "has a passphrase"),
        ({"url": "mqtt://127.0.0.1"}, "in the clear"),
    ):
        with pytest.raises(IngestError, match=words):
            replace(good, **change).client()


def test_influxdb_is_not_used_in_the_clear_by_mistake(influx, stranger, tmp_path):
    secure = influx.url.replace("http", "https")
    for url, file, words in (
        (influx.url, stranger.file, "starts with https"),
        (secure, stranger.file, "TLS failed.*is for TLS"),
        (secure, tmp_path / "missing", "missing: cannot be used.*ca_file under .influx"),
    ):
        with pytest.raises(Unavailable, match=words):
            InfluxWriter(Influx(url=url, ca_file=file), "span").write([POINT])
