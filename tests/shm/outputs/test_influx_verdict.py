"""The verdict in a real InfluxDB: the newest is always that of the status."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import shm
from shm.config.schema import Influx
from shm.outputs.influx_client import InfluxWriter, Unavailable
from shm.outputs.influx_points import SensorPoint
from shm.outputs.influx_verdict import VerdictUpdate, VerdictUpdates
from shm.results import verdict_point
from shm.results.verdict import HEADLINES
from shm.util.times import iso
from tests.support.bridges import write_config
from tests.support.ledgers import START_NS, bridge_with, mixed_trains
from tests.support.proxy import Proxy
from tests.support.servers import eventually
from tests.support.signals import T0_NS, record, write_csv

HZ = 20


def train_file(folder, number):
    """One train, some hours after four days of `mixed_trains`."""
    start_s = (START_NS - T0_NS) / 1e9 + 3600 * (4 * 24 + 1 + number)
    return write_csv(folder / f"{number}.csv", record(number, 100, HZ), HZ, start_s)


def newest(influx, bridge="span"):
    rows = influx.rows(
        f"SELECT * FROM verdict WHERE bridge = '{bridge}' ORDER BY time DESC LIMIT 1"
    )
    return rows and (iso(rows[0]["time"]), *(rows[0][k] for k in ("level", "headline", "reasons")))


def of_the_status():
    status = shm.status()
    verdict = status["verdict"]
    return status["as_of"], verdict["level"], verdict["headline"], " ".join(verdict["reasons"])


def test_it_follows_every_command_that_moves_it(influx, tmp_path):
    def level():
        assert newest(influx) == of_the_status()
        return newest(influx)[1]

    tables = {"influx": {"url": influx.url}, "sensors": [{"id": "A"}]}
    bridge_with(tmp_path, ["A"], mixed_trains(["A"], 4), influx=tables["influx"])
    shm.sync()
    assert level() == "ok"
    shm.analyze(train_file(tmp_path, 0))
    assert level() == "ok"
    shm.analyze(train_file(tmp_path, 1))

    write_config(**tables, reliability={"target": 9})
    shm.sync()
    assert level() == "below"
    unacknowledged = newest(influx)
    shm.alerts_ack("beta_below_target", "Inspected")
    assert level() == "below"
    assert newest(influx) != unacknowledged

    # The verdict on the forgotten train is dated later than the data that is left.
    shm.forget(2, yes=True)
    assert level() == "below"
    influx.rows("DROP MEASUREMENT verdict")
    shm.sync()
    assert level() == "below"


def test_no_verdict_outlasts_all_the_data(influx, tmp_path):
    write_config(influx={"url": influx.url})
    shm.analyze(train_file(tmp_path, 0))
    assert newest(influx) == of_the_status()
    with closing(InfluxWriter(Influx(url=influx.url), "other")) as writer:
        fields = {"level": "ok", "headline": "", "reasons": ""}
        writer.write([SensorPoint("verdict", None, 2 * 10**18, fields)])
    shm.forget(1, yes=True)
    assert newest(influx) == []
    assert newest(influx, "other")[1] == "ok"


def test_the_service_sends_it_after_an_outage_and_an_acknowledgement(influx, broker, tmp_path):
    tables = {"reliability": {"target": 9}, "mqtt": {"url": broker.url}}
    bridge_with(tmp_path, ["A"], mixed_trains(["A"], 4), **tables)
    with closing(Proxy(influx.port)) as proxy, ThreadPoolExecutor(1) as thread:
        refused, stop = [], threading.Event()
        proxy.interfere = lambda path, _: refused.append(path) or (503, {}, b"")
        write_config(sensors=[{"id": "A"}], **tables, influx={"url": proxy.url})
        running = thread.submit(shm.run, stop=stop)
        try:
            eventually(lambda: refused)
            proxy.interfere = lambda *_: None
            eventually(lambda: influx.rows("SHOW DATABASES") and newest(influx) == of_the_status())
            shm.alerts_ack("beta_below_target", "Inspected")
            # Well before the next heartbeat.
            eventually(lambda: "acknowledged" in newest(influx)[3], 20)
            assert newest(influx) == of_the_status()
            influx.rows("DROP MEASUREMENT verdict")
            shm.sync()
            assert newest(influx) == of_the_status()
        finally:
            stop.set()
        running.result()


def test_a_fault_in_working_it_out_replaces_the_last_verdict(influx, tmp_path, monkeypatch):
    write_config(influx={"url": influx.url})
    shm.analyze(train_file(tmp_path, 0))
    monkeypatch.setattr(verdict_point, "overview", lambda *_: int('a "b"\n\\'))
    assert shm.analyze(train_file(tmp_path, 1))["outbox"] == 0
    _, level, _, reasons = newest(influx)
    assert level == "unreadable"
    with pytest.raises(ValueError, match="literal") as caught:
        int('a "b"\n\\')
    assert repr(caught.value) in reasons


def test_it_is_worked_out_on_request_and_sent_on_a_change():
    def at(time_ns):
        return SensorPoint("verdict", None, time_ns, {"rank": 0})

    updates = VerdictUpdates(map(at, (5, 5, 8, 6, 6)).__next__)
    assert [updates.take(), updates.take()] == [VerdictUpdate((at(5),), 6), VerdictUpdate()]
    for expected in (VerdictUpdate(), VerdictUpdate((at(8),)), VerdictUpdate((at(6),), 7)):
        updates.request()
        assert updates.take() == expected
    updates.reset()
    assert updates.take() == VerdictUpdate((at(6),), 7)


def test_the_ranks_that_users_set_thresholds_on_stay():
    levels = "ok", "caution", "stale", "unconfirmed", "unknown", "alert", "unreadable", "below"
    ranks = {level: verdict_point.rank_above_ok(level) for level in HEADLINES}
    assert ranks == {level: place for place, level in enumerate(levels)}


def test_a_login_that_may_not_delete_still_gets_its_results(influx, tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise Unavailable("it answered 403")

    monkeypatch.setattr(InfluxWriter, "purge", refuse)
    bridge_with(tmp_path, ["A"], mixed_trains(["A"], 1), influx={"url": influx.url})
    shm.sync()
    assert (shm.status()["outbox"], newest(influx)) == (0, of_the_status())
    assert caplog.text.count("cannot be deleted") == 1
