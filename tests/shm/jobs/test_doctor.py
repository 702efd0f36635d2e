"""`shm doctor`, against real servers."""

import json
import shutil
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest

import shm
from ingest import payload
from shm.checkup.clock import check_clock
from shm.config.schema import Config
from shm.config.setup import Setup
from tests.support import cli
from tests.support.bridges import write_config
from tests.support.guarded import GuardedMosquitto, password_of
from tests.support.proxy import Proxy
from tests.support.servers import eventually
from tests.support.signals import T0_NS, frame, gauges, rest, train, write_csv

TOPIC = "shm/span/strain"
QUIET = gauges(rest(50, 1))
TRAIN = gauges(rest(50, 9), train(50), rest(50, 9))


def message(strain_ue=QUIET, ahead_s=0.0, **changes):
    """Encode a second of data that ends about now."""
    start_s = round(time.time() - T0_NS / 1e9 - 1 + ahead_s)
    (one,) = payload.encode(replace(frame(strain_ue, 50, start_s), **changes))
    return one


@contextmanager
def logging_to(broker, make):
    """Keep sending messages as a logger would, and yield the list of those sent."""
    sent, stop = [], threading.Event()

    def messages():
        while not stop.wait(0.05):
            sent.append(make(len(sent)))
            yield sent[-1]

    logger = threading.Thread(target=broker.send, args=(TOPIC, messages()))
    logger.start()
    try:
        yield sent
    finally:
        stop.set()
        logger.join()


def checks(found):
    return {each["name"]: (each["result"], each["message"]) for each in found["checks"]}


def check(name, **options):
    return checks(shm.doctor(0, **options))[name]


def doctor_while_sending(broker, data):
    """Run the doctor while a logger sends `data`; again, if a busy machine let none through."""
    with logging_to(broker, lambda _: data):
        return eventually(
            lambda: "message" in checks(found := shm.doctor(0.3))["stream"][1] and found
        )


def test_beside_a_running_service_all_is_well_and_no_message_is_taken(
    broker, influx, start_service, tmp_path
):
    write_config(mqtt={"url": broker.url}, influx={"url": influx.url}, signal={"idle_s": 0.5})
    service = start_service().says("ready")
    with logging_to(broker, lambda n: next(payload.encode(frame(QUIET, 50, n)))) as sent:
        done = cli.shm("doctor", "--seconds", 2, "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"], found["sensors_without_data"]) == (0, True, [])
    names = "config", "state", "disk", "model", "influx", "broker", "stream", "clock", "signal"
    assert tuple(checks(found)) == names
    assert all(checks(found)[name][0] == "ok" for name in set(names) - {"disk", "clock", "signal"})
    assert [(c["name"], c["sensor"], c["rate_hz"]) for c in found["channels"]] == [
        (name, name, 50) for name in "ABCD"
    ]
    eventually(lambda: shm.status()["samples"] == 50 * len(sent))
    assert "connection was lost" not in service.log

    service.stop()
    broker.send(TOPIC, payload.encode(frame(QUIET, 50, len(sent))))
    assert shm.doctor(0.1)["channels"] == []
    start_service()
    eventually(lambda: shm.status()["samples"] == 50 * (len(sent) + 1))


def test_it_says_which_channels_arrive_and_which_sensors_have_none(broker, tmp_path):
    sensors = [{"id": "east", "column": "a"}, {"id": "B"}, {"id": "C"}, {"id": "E"}]
    write_config(sensors=[*sensors, {"id": "V", "virtual": True}], mqtt={"url": broker.url})
    data = message(QUIET * [1, 1, np.nan, 1], channels=("A", "B (ue)", "C", "D"))
    found = doctor_while_sending(broker, data)
    assert [(each["sensor"], each["samples"] > 0) for each in found["channels"]] == [
        ("east", True),
        ("B", True),
        ("C", False),
        (None, True),
    ]
    assert found["sensors_without_data"] == ["C", "E"]
    with logging_to(broker, lambda _: data):
        done = cli.shm("doctor", "--seconds", 1.5, cwd=tmp_path)
    assert done.returncode == 1
    assert "FAILED   stream" in done.stdout
    assert "No data came for C, E." in done.stdout
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (message().replace(b'"unit":"microstrain",', b""), "no unit is given"),
        (message(channels=tuple("WXYZ")), "none of its channels"),
    ],
    ids=["no unit", "no sensor"],
)
def test_a_message_that_the_service_would_reject_fails(broker, data, words):
    write_config(sensors=[{"id": "A"}], mqtt={"url": broker.url})
    result, text = checks(doctor_while_sending(broker, data))["stream"]
    assert (result, words in text) == ("failed", True)


def test_silence_is_only_a_warning_since_a_logger_may_send_seldom(broker):
    topics = [TOPIC, TOPIC + "/west"]
    write_config(sensors=[{"id": "A"}, {"id": "W"}], mqtt={"url": broker.url, "topics": topics})
    found = shm.doctor(0.1)
    assert (found["ok"], found["sensors_without_data"]) == (True, ["A", "W"])
    assert checks(found)["stream"][0] == "warning"
    result, text = checks(doctor_while_sending(broker, message()))["stream"]
    assert result == "warning"
    assert f"Nothing came on {TOPIC}/west in" in text
    assert "No data came for W." in text


def test_a_logger_on_local_time_is_detected(broker):
    write_config(mqtt={"url": broker.url})
    result, text = checks(doctor_while_sending(broker, message(ahead_s=3 * 3600)))["clock"]
    assert (result, "hours ahead" in text, "timezone" in text) == ("failed", True, True)


@pytest.mark.parametrize(
    ("lead_s", "result", "words"),
    [
        (-61, "ok", "within 5 minutes"),
        (1000, "failed", "16.7 minutes ahead"),
        (-3603, "warning", "time zone"),
        (-3 * 86_400, "warning", "3 days behind this machine. Unless that is a backlog"),
        (-1.7e9, "failed", "53.9 years behind this machine. Set the logger's clock"),
    ],
)
def test_a_loggers_clock(lead_s, result, words):
    checked = check_clock(Setup(Config()), {TOPIC: lead_s}, None)
    assert (checked.level, words in checked.message) == (result, True)


def test_influxdb_is_tried_and_left_as_it_was(influx):
    write_config(influx={"url": influx.url})
    assert "the service makes it" in check("influx")[1]
    assert influx.rows("SHOW DATABASES") == []
    influx.rows("CREATE DATABASE shm")
    assert "takes writes" in check("influx")[1]
    assert influx.rows("SHOW MEASUREMENTS") == []
    with closing(Proxy(influx.port)) as proxy:
        late = {"X-Influxdb-Version": "1.8.10", "Date": formatdate(time.time() + 3 * 86_400)}
        proxy.interfere = lambda path, _: (204, late, b"") if path == "/ping" else None
        write_config(influx={"url": proxy.url})
        assert "InfluxDB's clock is 3 days ahead" in check("clock")[1]


def test_one_fault_does_not_hide_the_next(unstarted_broker, unstarted_influx, tmp_path):
    (tmp_path / "file").touch()
    write_config(
        sensors=[{"id": "A"}, {"id": "V", "virtual": True}],
        mqtt={"url": unstarted_broker.url},
        influx={"url": unstarted_influx.url},
        store={"path": "file/state"},
        web={"listen": "nowhere"},
    )
    found = shm.doctor()
    failed = {name for name, (result, _) in checks(found).items() if result == "failed"}
    assert failed == {"config", "disk", "model", "influx", "broker"}
    assert (found["ok"], found["channels"], found["sensors_without_data"]) == (False, None, None)


def test_wrong_logins_fail_without_showing_the_password(
    unstarted_influx, tmp_path, monkeypatch, request
):
    broker, influx = GuardedMosquitto(tmp_path / "guarded"), unstarted_influx
    request.addfinalizer(broker.stop)
    influx.logins = True
    influx.start().rows("CREATE USER shm WITH PASSWORD 'right' WITH ALL PRIVILEGES")
    for name in ("SHM_MQTT_PASSWORD", "SHM_INFLUX_PASSWORD"):
        monkeypatch.setenv(name, password_of("another"))
    login = {"username": "shm"}
    write_config(mqtt={"url": broker.start().url} | login, influx={"url": influx.url} | login)
    found = checks(shm.doctor(0))
    assert found["broker"][0] == found["influx"][0] == "failed"
    assert "SHM_MQTT_PASSWORD" in found["broker"][1]
    assert "SHM_INFLUX_PASSWORD" in found["influx"][1]
    assert "s3cret" not in str(found)
    write_config(mqtt={"url": broker.tls_url.replace("mqtts", "mqtt")})
    assert "mqtts://" in check("broker")[1]


def test_a_config_that_is_missing_or_wrong_is_a_failed_check(tmp_path):
    assert "shm init" in check("config")[1]
    write_config(bridge={"opend": 1925})
    result, text = check("config")
    assert (result, "opened" in text) == ("failed", True)
    write_config(bridge={"opened": None})
    assert check("config")[0] == "warning"
    with pytest.raises(shm.ShmError, match="--seconds"):
        shm.doctor(float("nan"))


def test_a_state_of_another_bridge_or_a_corrupt_one_fails(tmp_path):
    write_config()
    shm.analyze(write_csv(tmp_path / "a.csv", TRAIN, 50))
    assert check("state") == ("ok", f"{tmp_path / 'state'} holds 1 passage.")
    write_config(bridge={"id": "another"})
    assert check("state")[0] == "failed"
    write_config()
    with (tmp_path / "state/ledger.sqlite").open("r+b") as ledger:
        ledger.seek(-4096, 2)
        ledger.write(b"\xff" * 4096)
    assert "ledger.sqlite is corrupt" in check("state")[1]
    (tmp_path / "state/ledger.sqlite").rename(tmp_path / "state/spool.sqlite")
    assert check("state")[0] == "failed"


@pytest.mark.parametrize(("free_mb", "result"), [(50, "failed"), (1000, "warning"), (9000, "ok")])
def test_the_disk_must_have_room_for_the_caps(monkeypatch, free_mb, result):
    write_config(store={"raw_mb": 5000})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_mb * 10**6))
    assert check("disk")[0] == result


def test_the_model_must_fit_the_config(tmp_path):
    permanent, virtual = [{"id": name} for name in "ABC"], {"id": "D", "virtual": True}
    write_config(sensors=[*permanent, virtual])
    assert check("model") == ("failed", "None yet for D. Run `shm calibrate`.")
    trains = [part for peak in range(100, 260, 20) for part in (rest(50, 20), train(50, peak))]
    shm.calibrate(write_csv(tmp_path / "a.csv", gauges(*trains, rest(50, 20)), 50))
    assert check("model") == ("ok", "Model 0001 reads 3 gauges.")
    write_config(sensors=[*permanent[:2], virtual])
    assert check("model")[0] == "warning"
    write_config(sensors=[*permanent, virtual | {"id": "E"}])
    assert "does not know E" in check("model")[1]
    (tmp_path / "state/models/0001.npz").write_bytes(b"corrupt")
    assert check("model")[0] == "failed"
