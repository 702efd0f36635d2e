"""What the service survives, against real servers. `make soak` is the long form of the first."""

import hashlib
import json
import logging
import resource
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import shm
from ingest import payload
from shm.store.database import reading
from tests.support.bridges import assert_same_figures, monitored, write_config
from tests.support.cli import refusal
from tests.support.live import HZ, MESSAGES, STRAIN, TOPIC, configure, status_when
from tests.support.servers import eventually
from tests.support.signals import frame, gauges, record, rest, train, write_csv
from tests.support.soak import FAULTS, soak


@contextmanager
def running_here(caplog):
    stop = threading.Event()
    caplog.clear()
    caplog.set_level(logging.INFO)
    thread = threading.Thread(target=shm.run, args=(stop,))
    thread.start()
    try:
        eventually(lambda: "ready" in caplog.text)
        yield
    finally:
        stop.set()
        thread.join()


def test_a_short_soak():
    done = soak(trains=40, kills=len(FAULTS), seed=1)
    assert done["passages"] >= 38
    assert all(done[fault] for fault in FAULTS)


def test_twenty_thousand_messages_queue_while_the_service_is_away(broker, start_service):
    configure(broker, store={"spool_mb": 0.5})
    start_service().says("ready").stop()
    whole = frame(gauges(*[rest(20, 288), train(20)] * 10, rest(20, 1000), count=2).round(2), 20)
    messages = list(payload.encode(whole, 0.2))
    assert len(messages) == 20_000
    broker.send(TOPIC, messages)
    start_service()
    sizes = []

    def counted():
        with closing(sqlite3.connect("state/spool.sqlite")) as spool:
            sizes.append(spool.execute("SELECT total(length(payload)) FROM messages").fetchone()[0])
        return shm.status()["samples"] == len(whole)

    eventually(counted, within_s=200)
    assert_same_figures(shm.status(), monitored([whole]))
    assert max(sizes) < 0.6e6 < sum(map(len, messages)) / 5


def test_influxdb_is_down_for_a_week_and_then_wiped(broker, unstarted_influx, start_service):
    influx = unstarted_influx
    configure(broker, influx, signal={"recording": "triggered", "idle_s": 0.5})
    start_service().says("ready")
    week = [frame(record(n), 20, n * 2880) for n in range(7 * 30)]
    broker.send(TOPIC, [message for each in week for message in payload.encode(each, 60)])
    status_when(passages=210, outbox=210)
    influx.start()
    status_when(outbox=0)
    queries = "SELECT * FROM passage", "SELECT * FROM reliability"
    before = [influx.rows(query) for query in queries]
    assert [len(rows) for rows in before] == [210 * 4] * 2
    influx.rows("DROP SERIES FROM passage, reliability")
    assert influx.rows(queries[0]) == []
    assert shm.sync()["points"] == 2 * 210 * 4
    assert [influx.rows(query) for query in queries] == before


def test_sync_needs_a_server_and_makes_the_database(unstarted_influx, tmp_path):
    write_config()
    shm.analyze(write_csv(tmp_path / "strain.csv", STRAIN, HZ))
    assert "[influx]" in refusal("sync", cwd=tmp_path)
    write_config(influx={"url": unstarted_influx.url})
    with pytest.raises(shm.ShmError, match="cannot connect"):
        shm.sync()
    unstarted_influx.start()
    assert (shm.sync()["passages"], shm.status()["outbox"]) == (2, 0)
    assert len(unstarted_influx.rows("SELECT beta FROM reliability")) == 2 * 4


def test_writes_that_fail_lose_nothing(broker, start_service, reference):
    configure(broker)
    service = start_service().says("ready")
    broker.send(TOPIC, MESSAGES[:45])
    status_when(samples=45 * HZ)
    # No file may grow, nor be written beyond this: as good as a full disk, and it needs no root.
    unlimited = resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (20_000, unlimited[1]))
    broker.send(TOPIC, MESSAGES[45:])
    service.says("No message is acknowledged")
    assert shm.status()["samples"] == 45 * HZ
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, unlimited)
    assert_same_figures(status_when(samples=len(STRAIN), passages=2), reference)
    assert service.log.count("is full") == service.log.count("has room again") == 1


def test_a_disk_that_is_nearly_full_is_told_of_and_waited_out(
    broker, webhook, reference, monkeypatch, caplog
):
    configure(broker, alerts={"webhook": webhook.url})
    usage = shutil.disk_usage(".")
    with running_here(caplog):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**6))
        assert "1.0 MB are free" in eventually(lambda: webhook.of("disk_full"))[0]["message"]
        broker.send(TOPIC, MESSAGES)
    assert shm.status()["samples"] == 0
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with running_here(caplog):
        assert_same_figures(status_when(samples=len(STRAIN), passages=2, alerts=[]), reference)
    assert [each["state"] for each in webhook.of("disk_full")] == ["firing", "resolved"]


def test_bad_messages_are_counted_kept_and_logged_without_flooding(
    broker, start_service, reference
):
    configure(broker)
    service = start_service().says("ready")
    good = json.loads(MESSAGES[0])
    changes = [{"t0": 12}, {"t0": "2099-01-01"}, {"rate_hz": 0}, {"rate_hz": -50}, {"unit": "V"}]
    changes += [{"samples": [[value] * 4]} for value in ("text", 1e308)] + [{"samples": [[1]]}]
    bad = [json.dumps(good | change) for change in changes] * 30 + [b" " * (2**24 + 1)]
    broker.send(TOPIC, [*MESSAGES[:45], *bad, *MESSAGES[45:]])
    status = status_when(samples=len(STRAIN), passages=2)
    assert_same_figures(status, reference)
    assert status["rejected_messages"] == len(bad)
    assert "over the limit" in " ".join(status["notes"])
    assert service.log.count("rejected a message") <= 20
    with reading(Path("state")) as db:
        assert db.one("SELECT count(*) FROM rejected") == 200
        assert db.one("SELECT max(length(payload)) FROM rejected") == 2**16


@pytest.mark.parametrize("late", [False, True])
def test_a_message_that_trips_a_fault_of_ours_is_set_aside(broker, monkeypatch, caplog, late):
    from ingest.segment import Segmenter

    def tripping(segmenter, piece, feed=Segmenter.feed):
        assert not (piece.strain_ue == 12345).any()
        return feed(segmenter, piece)

    monkeypatch.setattr(Segmenter, "feed", tripping)
    configure(broker)
    poison = json.dumps(json.loads(MESSAGES[20]) | {"samples": [[12345] * 4]})
    sent = MESSAGES[:20] + MESSAGES[21:]
    sent.insert(60 if late else 20, poison)
    with running_here(caplog):
        broker.send(TOPIC, sent)
        status = status_when(samples=len(STRAIN) - HZ, passages=2, rejected_messages=1)
    assert "fault in bridge-shm" in " ".join(status["notes"])


def scribble(path):
    data = bytearray(path.read_bytes())
    data[8192:40_000] = b"\x55" * (40_000 - 8192)
    path.write_bytes(data)


def from_the_future(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("name", "harm", "words"),
    [
        ("ledger.sqlite", scribble, "restore a backup"),
        ("ledger.sqlite", lambda path: path.write_bytes(b"no database" * 99), "restore a backup"),
        ("ledger.sqlite", lambda path: path.write_bytes(b""), "Restore a backup"),
        ("ledger.sqlite", from_the_future, "Upgrade"),
        ("spool.sqlite", lambda path: path.write_bytes(b"no database" * 99), "Move it away"),
        ("spool.sqlite", from_the_future, "Upgrade"),
    ],
)
def test_a_damaged_or_newer_state_is_left_untouched(unstarted_broker, tmp_path, name, harm, words):
    def digests():
        return [
            hashlib.sha256(path.read_bytes()).digest() for path in sorted(state.glob("*.sqlite"))
        ]

    configure(unstarted_broker)
    shm.analyze(write_csv(tmp_path / "strain.csv", STRAIN, HZ))
    stopped, state = threading.Event(), tmp_path / "state"
    stopped.set()
    shm.run(stopped)
    harm(state / name)
    before = digests()
    with pytest.raises((shm.ShmError, shm.IngestError), match=words):
        shm.run(stopped)
    assert digests() == before
