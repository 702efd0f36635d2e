"""The service, between a real Mosquitto and a real InfluxDB."""

import json
import signal
import subprocess
from datetime import datetime

import numpy as np
import pytest

import shm
from ingest import payload
from tests.support.bridges import assert_same_figures, roughly, write_config
from tests.support.cli import refusal, shm_json
from tests.support.live import HZ, MESSAGES, STRAIN, TOPIC, configure, offline, status_when
from tests.support.servers import program
from tests.support.signals import frame, gauges, rest, train, write_csv


@pytest.mark.parametrize("seconds", [1, 0.012, 7.3])
def test_real_strain_becomes_beta_in_influxdb(
    truss, expected, broker, influx, start_service, tmp_path, seconds
):
    records = truss / "40km.txt", truss / "70km.txt"
    configure(broker, influx)
    service = start_service().says("ready")
    assert shm_json("publish", *records, "--seconds", seconds, cwd=tmp_path)["samples"] == 17_451
    analysed = offline(*records)
    live = status_when(samples=17_451, passages=2, outbox=0)
    assert_same_figures(live, analysed, rel=1e-12)
    assert live["as_of"] == analysed["as_of"] == "2022-05-30T13:13:56.927Z"

    points = influx.rows("SELECT * FROM reliability")
    assert len(points) == 2 * 19
    latest = {point["sensor"]: point for point in points}
    assert set(latest) == set(expected["70km.txt"])
    for name, point in latest.items():
        keys = "beta", "beta_miner", "years_to_target", "provisional", "trusted", "source"
        figures = {key: analysed["sensors"][name][key] for key in keys} | {"target": 2}
        assert {key: point[key] for key in figures} == roughly(figures)
    exported = list(shm.export_passages(config="offline.toml", state="offline"))
    stored = {(p["time"] // 10**6, p["sensor"]): p for p in influx.rows("SELECT * FROM passage")}
    assert len(stored) == len(exported)
    for row in exported:
        point = stored[
            round(datetime.fromisoformat(row["start"]).timestamp() * 1000), row["sensor"]
        ]
        assert all(point[key] == row[key] for key in ("cycles", "sum_s3", "s_re_mpa", "track"))
    assert {key["tagKey"] for key in influx.rows("SHOW TAG KEYS")} == {"bridge", "sensor"}
    beat = influx.rows("SELECT * FROM health WHERE sensor = 'S33'")[-1]
    assert (beat["ok"], beat["state"]) == (False, "out_of_range")
    assert beat["seconds_since_data"] < 60
    assert service.stop() == 0


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_restart_in_mid_train_changes_no_figure(broker, influx, start_service, reference, how):
    configure(broker, influx)
    first = start_service().says("ready")
    broker.send(TOPIC, MESSAGES[:46])
    assert status_when(samples=46 * HZ, passages=1)["incomplete_passages"] == 1
    broker.send(TOPIC, MESSAGES[46:88])
    first.stop(how)
    broker.send(TOPIC, MESSAGES[80:])
    second = start_service()
    before = status_when(samples=len(STRAIN), incomplete_passages=0, outbox=0)
    assert_same_figures(before, reference)
    sums = [point["sum_s3"] for point in influx.rows("SELECT * FROM passage WHERE sensor = 'A'")]
    assert (len(sums), sum(sums)) == (2, pytest.approx(reference["sensors"]["A"]["sum_s3"]))
    assert second.stop() == 0
    assert start_service().says("ready").stop() == 0
    assert shm.status() == before


def test_a_malformed_message_is_counted_and_logged(broker, start_service, reference):
    configure(broker)
    service = start_service().says("ready")
    good = json.loads(MESSAGES[0])
    bad = [good | {"unit": None}, good | {"samples": [[1]]}, good | {"t0": "2099-01-01"}]
    junk = [b"\xff", b"{}", *(json.dumps(each) for each in bad)]
    broker.send(TOPIC, [*MESSAGES[:45], *junk, *MESSAGES[45:]])
    status = status_when(samples=len(STRAIN), passages=2)
    assert_same_figures(status, reference)
    assert status["rejected_messages"] == service.log.count("rejected a message") == 5
    assert "no unit is given" in service.log
    assert "Traceback" not in service.log


def test_it_waits_for_the_broker_and_for_influxdb(
    unstarted_broker, unstarted_influx, start_service, reference
):
    broker, influx = unstarted_broker, unstarted_influx
    configure(broker, influx)
    service = start_service().says("waiting for the broker").says("waiting for InfluxDB")
    assert "ready" not in service.log
    broker.start()
    service.says("ready")
    broker.send(TOPIC, MESSAGES[:45])
    broker.stop()
    service.says("the connection was lost")
    broker.start().send(TOPIC, MESSAGES[45:])
    waiting = status_when(samples=len(STRAIN), passages=2, outbox=2)
    assert any("InfluxDB is behind" in note for note in waiting["notes"])
    influx.start()
    assert_same_figures(status_when(outbox=0), reference)
    assert len(influx.rows("SELECT beta FROM reliability")) == 2 * 4


def test_a_passage_that_turns_out_to_be_none_leaves_influxdb(broker, influx, start_service):
    configure(broker, influx, bridge={"id": "o'neill, span"})
    start_service().says("ready")
    strain = gauges(rest(HZ, 80))
    strain[40 * HZ : 52 * HZ, :2] += train(HZ)[:, None]
    strain[50 * HZ :, :2] += 9000 * np.random.default_rng(0).normal(size=(30 * HZ, 2))
    messages = list(payload.encode(frame(strain, HZ)))
    broker.send("shm/o'neill, span/strain", messages[:46])
    status_when(passages=1, outbox=0)
    assert len(influx.rows("SELECT * FROM passage")) == 4
    broker.send("shm/o'neill, span/strain", messages[46:])
    status_when(samples=len(strain), passages=0, outbox=0)
    assert influx.rows("SELECT * FROM passage") == influx.rows("SELECT * FROM reliability") == []


def test_messages_on_an_earlier_topic_are_not_this_bridges(broker, start_service):
    configure(broker, mqtt={"url": broker.url, "topic": "another/bridge"})
    start_service().says("ready").stop()
    broker.send("another/bridge", MESSAGES[:3])
    configure(broker)
    start_service()
    assert status_when(rejected_messages=3)["samples"] == 0


def test_logins_are_used_and_never_shown(unstarted_broker, unstarted_influx, start_service):
    broker, influx, secret = unstarted_broker, unstarted_influx, "p" + str(np.pi)
    users = broker.folder / "users"
    subprocess.run(
        [program("mosquitto_passwd", "mosquitto"), "-c", "-b", users, "u", secret], check=True
    )
    broker.access, influx.logins = f"password_file {users}", True
    broker.start()
    influx.start().rows(f"CREATE USER u WITH PASSWORD '{secret}' WITH ALL PRIVILEGES")
    write_config(
        mqtt={"url": broker.url, "username": "u"}, influx={"url": influx.url, "username": "u"}
    )
    assert shm.analyze(write_csv(broker.folder / "a.csv", STRAIN, HZ))["outbox"] == 2
    wrong = start_service(SHM_MQTT_PASSWORD=secret + "x", SHM_INFLUX_PASSWORD=secret + "x")
    wrong.says("SHM_MQTT_PASSWORD").says("SHM_INFLUX_PASSWORD").stop()
    right = start_service(SHM_MQTT_PASSWORD=secret, SHM_INFLUX_PASSWORD=secret).says("ready")
    status_when(outbox=0)
    assert len(influx.rows("SELECT beta FROM reliability", u="u", p=secret)) == 2 * 4
    assert secret not in wrong.log + right.log


def test_publishing_says_when_nobody_listens_or_the_broker_is_down(unstarted_broker, tmp_path):
    configure(unstarted_broker)
    record = write_csv(tmp_path / "strain.csv", STRAIN, HZ)
    assert "Check that it is running" in refusal("publish", record, "--wait", 0.5, cwd=tmp_path)
    unstarted_broker.start()
    assert "threw away 114 messages" in shm.publish(record)["notes"][0]


def test_a_second_writer_is_refused_while_readers_work(broker, start_service, tmp_path):
    configure(broker)
    start_service().says("ready")
    record = write_csv(tmp_path / "strain.csv", STRAIN, HZ)
    assert "another shm is writing" in refusal("analyze", record, cwd=tmp_path)
    assert shm_json("simulate", "--publish", "--trains", 2, cwd=tmp_path)["messages"] > 20
    assert len(status_when(passages=2)["sensors"]) == 20
