"""The InfluxDB writer: against a real 1.x, and against a stand-in for 2.x and for errors."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

import shm
from shm.config.schema import Influx
from shm.outputs.influx import InfluxWriter, Unavailable
from shm.outputs.points import SensorPoint
from tests.support.bridges import write_config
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


@pytest.mark.parametrize("status", [401, 403, 404, 429, 500, 503])
def test_points_are_kept_when_the_server_cannot_take_them(version2, status):
    version2.status = lambda _: status
    with pytest.raises(Unavailable, match=str(status)) as caught:
        version2.writer.write([point()])
    assert caught.value.retry_after_s == 7
    assert "t0ken" not in str(caught.value)


def test_a_batch_that_is_too_large_is_halved(version2):
    version2.status = lambda body: 413 if body.count(b"\n") > 1 else 204
    assert version2.writer.write([point(time_ns=n) for n in range(7)]) == []
    assert [line[-1] for *_, body in version2.taken for line in body.split("\n")] == list("0123456")
