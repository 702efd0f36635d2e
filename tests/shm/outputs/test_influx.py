"""The InfluxDB writer: against a real 1.x, through a proxy for errors, and a stand-in for 2.x."""

import json
import threading
import time
from contextlib import closing
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

import shm
from shm.config.resolve import resolve
from shm.config.schema import Config, Influx
from shm.config.setup import Setup
from shm.outputs.influx_client import InfluxWriter, Unavailable
from shm.outputs.influx_points import SensorPoint
from shm.outputs.influx_sender import InfluxSender
from shm.results.influx_flush import flush_influx
from shm.store import influx_outbox
from shm.store.database import writing
from shm.store.passages import LATEST_NS
from tests.support.bridges import setup_of, write_config
from tests.support.proxy import HANG_UP, HANG_UP_AFTERWARDS, Proxy
from tests.support.servers import InfluxDB
from tests.support.signals import gauges, rest, train, write_csv

NAMES = ["a,b c=1", "<script>'x\"", "µ\\,;DROP DATABASE shm"]


def point(sensor="A", time_ns=1, **fields):
    return SensorPoint("passage", sensor, time_ns, fields or {"cycles": 1.0})


def test_names_stay_text_and_history_follows_the_config(influx, tmp_path):
    sensors = [{"id": name, "column": column} for name, column in zip(NAMES, "ABC", strict=True)]
    write_config(sensors=sensors)
    shm.analyze(write_csv(tmp_path / "a.csv", gauges(rest(50, 9), train(50), rest(50, 9)), 50))
    database = 'a "b"; c'
    for factor in (1, 2):
        scaled = [sensor | {"stress_factor": factor} for sensor in sensors]
        write_config(sensors=scaled, influx={"url": influx.url, "database": database})
        assert shm.analyze(tmp_path / "a.csv")["outbox"] == 0
        ranges = {
            p["sensor"]: p["max_range_mpa"] for p in influx.rows("SELECT * FROM passage", database)
        }
        expected = dict(zip(NAMES, (40 * factor, 32 * factor, 24 * factor), strict=True))
        assert ranges == pytest.approx(expected, rel=0.03)


def test_a_line_that_is_refused_is_set_aside_and_the_rest_are_written(influx):
    writer = InfluxWriter(Influx(url=influx.url), "span")
    writer.write([point()])
    refused = writer.write([point(time_ns=2), point(time_ns=3, cycles="many"), point(time_ns=4)])
    assert ["many" in line and "conflict" in reason for line, reason in refused] == [True]
    assert [row["time"] for row in influx.rows("SELECT * FROM passage")] == [1, 2, 4]


def test_a_purge_waits_for_the_server_and_leaves_only_what_the_ledger_has(influx, tmp_path):
    write_config(influx={"url": influx.url})
    shm.analyze(write_csv(tmp_path / "a.csv", gauges(rest(50, 9), train(50), rest(50, 9)), 50))
    written = influx.rows("SELECT * FROM passage")
    start_ns = written[0]["time"]
    for bridge in ("span", "other"):
        stale = [point(time_ns=start_ns + ns, stale=1.0) for ns in (-1, 0, 1)]
        InfluxWriter(Influx(url=influx.url), bridge).write(stale)
    setup, away = resolve({}), InfluxDB(tmp_path / "away")
    with writing(setup.state) as db:
        influx_outbox.add_purge(db, start_ns, LATEST_NS)
        flush_influx(db, setup_of(influx={"url": away.url}))
    assert shm.status()["outbox"] == 1
    with writing(setup.state) as db:
        flush_influx(db, setup)
    assert shm.status()["outbox"] == 0
    left = influx.rows("SELECT stale, bridge FROM passage")
    assert sorted((row["bridge"], row["time"] - start_ns) for row in left) == [
        *(("other", ns) for ns in (-1, 0, 1)),
        ("span", -1),
    ]
    assert len(influx.rows("SELECT sum_s3 FROM passage")) == len(written) == 4


class Version2(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(204, {"X-Influxdb-Version": "v2.7.11"})

    def do_POST(self):
        body, url = self.rfile.read(int(self.headers["Content-Length"])), urlsplit(self.path)
        status = self.server.status(body)
        if status == 204:
            taken = url.path, parse_qs(url.query), self.headers["Authorization"], body.decode()
            self.server.taken.append(taken)
        self.answer(status, {"Retry-After": "7"})

    def answer(self, status, headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": "0"}).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def version2(monkeypatch):
    monkeypatch.setenv("SHM_INFLUX_TOKEN", "t0ken")
    server = HTTPServer(("127.0.0.1", 0), Version2)
    server.taken, server.status = [], lambda _: 204
    settings = Influx(url=f"http://127.0.0.1:{server.server_port}", database="bucket", org="rail")
    server.writer = InfluxWriter(settings, "span")
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.shutdown()
    server.server_close()


def test_version_2_gets_its_own_routes(version2):
    version2.writer.write([point(cycles=2.0, track=1, load_class=None)])
    version2.writer.delete(1_700_000_000_000_001_500)
    write, delete, _ = version2.taken
    assert write == (
        "/api/v2/write",
        {"org": ["rail"], "bucket": ["bucket"], "precision": ["ns"]},
        "Token t0ken",
        "passage,bridge=span,sensor=A cycles=2,track=1i 1",
    )
    assert (delete[0], json.loads(delete[3])) == (
        "/api/v2/delete",
        {
            "start": "2023-11-14T22:13:20.000001+00:00",
            "stop": "2023-11-14T22:13:20.000002+00:00",
            "predicate": '_measurement="reliability" AND bridge="span"',
        },
    )


@pytest.mark.parametrize("status", [401, 403, 404])
def test_version_2_is_never_asked_to_create_anything(version2, status):
    version2.status = lambda body: status if body else 204
    with pytest.raises(Unavailable, match=str(status)) as caught:
        version2.writer.write([point()])
    assert version2.taken == []
    assert "t0ken" not in str(caught.value)


@pytest.fixture
def proxy(influx):
    with closing(Proxy(influx.port)) as server:
        server.writer = InfluxWriter(Influx(url=server.url), "span")
        yield server


def on_writes(answer):
    return lambda path, _: answer if path == "/write" else None


def times_in(influx):
    return [row["time"] for row in influx.rows("SELECT * FROM passage")]


def test_results_wait_in_the_outbox_through_every_passing_fault(proxy, influx, tmp_path, caplog):
    write_config(influx={"url": proxy.url})
    record = write_csv(tmp_path / "a.csv", gauges(rest(50, 9), train(50), rest(50, 9)), 50)
    influx.rows("CREATE DATABASE shm")
    page = "<p>Accès</p>".encode("latin-1")
    faults = {
        (401, "SHM_INFLUX_PASSWORD"),
        (403, "allowed to write"),
        (404, "Check url, database"),
        (301, "its scheme, host and port"),
        (200, "and not 204"),
        *((status, f"answered {status}") for status in (429, 500, 502, 503, 504)),
    }
    answers = [((status, {}, page), words) for status, words in sorted(faults)]
    for answer, words in [*answers, (HANG_UP, "cannot connect"), (HANG_UP_AFTERWARDS, "cannot")]:
        assert times_in(influx) == []
        caplog.clear()
        proxy.interfere = on_writes(answer)
        assert shm.analyze(record)["outbox"] == 1
        assert words in caplog.text
    proxy.interfere = on_writes(None)
    assert shm.analyze(record)["outbox"] == 0
    assert len(times_in(influx)) == 4


def test_retry_after_is_read_as_seconds_or_as_a_date(proxy):
    in_an_hour = formatdate(time.time() + 3600, usegmt=True)
    for header, wait_s in {"7": 7, in_an_hour: 3600, formatdate(0): 0, "soon": 0, "-1": 0}.items():
        proxy.interfere = on_writes((429, {"Retry-After": header}, b""))
        with pytest.raises(Unavailable) as caught:
            proxy.writer.write([point()])
        assert caught.value.retry_after_s == pytest.approx(wait_s, rel=0.02)


def test_the_server_is_left_alone_for_as_long_as_it_asks(proxy):
    asked = []
    proxy.interfere = lambda path, _: asked.append(path) or (429, {"Retry-After": "600"}, b"")
    setup = Setup(Config(influx=Influx(url=proxy.url)))
    with writing(None) as db, closing(InfluxSender(db, setup, lambda: None)) as sender:
        sender.add_heartbeat([point()])
        sender.drain()
        # Longer than the first back-off.
        time.sleep(0.7)
        sender.add_heartbeat([point()])
        sender.step()
    assert asked == ["/ping"]


def test_a_batch_that_is_too_large_is_halved(proxy, influx):
    proxy.interfere = lambda _, body: (413, {}, b"") if body.count(b"\n") > 1 else None
    assert proxy.writer.write([point(time_ns=n) for n in range(7)]) == []
    assert times_in(influx) == list(range(7))


@pytest.mark.parametrize("status", [400, 413, 422])
def test_only_the_lines_at_fault_are_set_aside(proxy, influx, status):
    proxy.interfere = lambda _, body: (status, {}, b"no") if b"bad" in body else None
    refused = proxy.writer.write([point("bad" if n in (2, 7) else "A", n) for n in range(9)])
    assert [(line[-1], reason) for line, reason in refused] == [("2", "no"), ("7", "no")]
    assert times_in(influx) == [0, 1, 3, 4, 5, 6, 8]


def test_a_database_is_made_again_each_time_it_is_dropped(proxy, influx):
    for time_ns in (1, 2):
        proxy.writer.delete(time_ns)
        proxy.writer.write([point(time_ns=time_ns)])
        assert (proxy.writer.created_database, times_in(influx)) == (True, [time_ns])
        influx.rows("DROP DATABASE shm")


def test_a_deletion_that_fails_inside_a_200_is_tried_again(proxy):
    failure = 200, {}, b'{"results": [{"error": "engine is closed"}]}'
    proxy.interfere = lambda path, _: failure if path == "/query" else None
    with pytest.raises(Unavailable, match=r"could not delete \(engine is closed"):
        proxy.writer.delete(1)


def test_another_kind_of_server_is_not_taken_for_influxdb(proxy):
    proxy.interfere = lambda *_: (200, {}, b"<html>")
    with pytest.raises(Unavailable, match="it is not InfluxDB"):
        proxy.writer.write([point()])
