"""Loggers and `shm publish`, against a real Mosquitto."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt
import pytest

import shm
from ingest.payload import decode
from shm.errors import ShmError
from tests.support.bridges import assert_same_figures, write_config
from tests.support.cli import command
from tests.support.messages import csijson, geojson
from tests.support.servers import REPOSITORY, eventually
from tests.support.signals import CHANNELS, frame, gauges, rest, train, write_csv

TOPIC = "shm/span/strain"
HZ = 50
STRAIN = gauges(rest(HZ, 40), train(HZ), rest(HZ, 30), train(HZ, 120), rest(HZ, 20)).round(3)


def status_with(samples):
    return eventually(lambda: (status := shm.status())["samples"] == samples and status)


@pytest.fixture
def listen():
    """Subscribe with a session that outlives the broker, and return the messages as they come."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "listener", clean_session=False)
    client.reconnect_delay_set(1, 1)
    received, subscribed = [], threading.Event()
    client.on_message = lambda _, __, message: received.append(message.payload)
    client.on_subscribe = lambda *_: subscribed.set()

    def subscribe(broker, topic=TOPIC):
        client.connect("127.0.0.1", broker.port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        assert subscribed.wait(60)
        return received

    yield subscribe
    client.disconnect()
    client.loop_stop()


@pytest.fixture
def follow():
    started = []

    def start(*arguments):
        with Path("follow.log").open("w") as log:
            line = command("publish", "--follow", "--json", *arguments)
            started.append(subprocess.Popen(line, stdout=subprocess.PIPE, stderr=log))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def wait_for_log(words):
    eventually(lambda: words in Path("follow.log").read_text())


def stopped(process):
    process.send_signal(signal.SIGTERM)
    output, _ = process.communicate(timeout=60)
    assert process.returncode == 0, Path("follow.log").read_text()
    return json.loads(output)


def rows_in(messages):
    """Return each instant's values, and check that one that came twice came the same."""
    rows = {}
    for got in [decode(message, None, 200) for message in messages[:]]:
        for time_ns, values in zip(got.times_ns.tolist(), got.strain_ue.tolist(), strict=True):
            assert rows.setdefault(time_ns, values) == values
    return rows


def test_following_outlives_kills_rotation_and_the_broker(unstarted_broker, listen, follow):
    broker, log = unstarted_broker, Path("log.csv")
    write_config(mqtt={"url": broker.url})
    header, *lines = write_csv(Path("all.csv"), STRAIN, HZ).read_text().splitlines(keepends=True)

    def append(text):
        with log.open("a") as file:
            file.write(text)

    append(header + "".join(lines[:1000]) + lines[1000][:-3])
    process = follow(log)
    wait_for_log("waiting for the broker")
    assert stopped(process)["samples"] == 0

    broker.start()
    process = follow(log)
    wait_for_log("waiting for a subscriber")
    received = listen(broker)
    eventually(lambda: len(rows_in(received)) == 1000)

    broker.stop()
    append(lines[1000][-3:] + "".join(lines[1001:2000]))
    wait_for_log("the connection was lost")
    broker.start()
    eventually(lambda: len(rows_in(received)) == 2000)

    append("".join(lines[2000:3000]))
    eventually(lambda: len(rows_in(received)) > 2000)
    process.kill()
    process.wait()
    append("".join(lines[3000:4000]))
    log.rename("log.csv.1")
    append(header + "".join(lines[4000:]))
    process = follow(log, "--binary")
    eventually(lambda: len(rows_in(received)) == len(lines))
    assert len(lines) - 3000 <= stopped(process)["samples"] <= len(lines) - 2000
    times_ns = frame(STRAIN, HZ).times_ns.tolist()
    assert list(rows_in(received).items()) == list(zip(times_ns, STRAIN.tolist(), strict=True))


def test_a_logger_publishes_on_a_topic_of_its_own(broker, listen):
    write_config(mqtt={"url": broker.url})
    record = write_csv(Path("strain.csv"), STRAIN[:500], HZ)
    assert "add east to topics" in shm.publish(record, topic="east")["notes"][0]
    received = listen(broker, "east")
    report = shm.publish(record, topic="east", binary=True)
    eventually(lambda: len(received) == 10)
    assert (report["topic"], report["bytes"]) == ("east", sum(map(len, received)))
    assert list(rows_in(received).values()) == STRAIN[:500].tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"topic": "shm/#"}, "--topic"),
        ({"topic": ""}, "--topic"),
        ({"bookmark": "b"}, "only for --follow"),
        ({"follow": True, "unit": "mm"}, "--unit"),
        ({"follow": True, "seconds": 0}, "--seconds"),
    ],
)
def test_a_bad_flag_is_refused_before_anything_is_sent(unstarted_broker, options, cause):
    write_config(mqtt={"url": unstarted_broker.url})
    with pytest.raises(ShmError, match=cause):
        shm.publish("log.csv", **options)


def test_campbell_and_binary_messages_give_the_figures_of_the_file(broker, start_service):
    write_config(mqtt={"url": broker.url}, signal={"idle_s": 0.5, "unit": "microstrain"})
    start_service().says("ready")
    stamps = np.datetime_as_string(frame(STRAIN, HZ).times_ns.astype("M8[ns]"), "ms")
    records = list(zip(stamps.tolist(), STRAIN.tolist(), strict=True))
    with_battery = [(stamp, [12.9, *values]) for stamp, values in records]
    fields = {"Batt": "V"} | dict.fromkeys(CHANNELS, "uStrain")
    broker.send(TOPIC, [csijson(fields, with_battery[n : n + 25]) for n in range(0, 2300, 25)])
    broker.send(TOPIC, [geojson(CHANNELS, records[n : n + 25]) for n in range(2300, 4400, 25)])
    shm.publish(write_csv(Path("rest.csv"), STRAIN[4400:], HZ, 4400 / HZ), binary=True)
    whole = write_csv(Path("all.csv"), STRAIN, HZ)
    offline = shm.analyze(whole, config=write_config("offline.toml"), state="offline")
    assert_same_figures(status_with(len(STRAIN)), offline)


def test_the_example_logger_is_understood(broker, start_service):
    write_config(mqtt={"url": broker.url}, signal={"idle_s": 0.5})
    start_service().says("ready")
    example = [sys.executable, REPOSITORY / "examples/logger.py"]
    subprocess.run([*example, "127.0.0.1", str(broker.port), TOPIC, "120"], check=True, timeout=99)
    status = status_with(12_000)
    assert (status["passages"], status["rejected_messages"]) == (2, 0)
    assert status["sensors"]["S1"]["max_range_mpa"] == pytest.approx(200 * 0.2, abs=1)
