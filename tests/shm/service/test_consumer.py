"""Faults of our own and unreadable models: the consumer logs them, and counts the later trains."""

import logging
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

import shm
from ingest import payload
from ingest.spool import Spool
from reliability.history import History
from shm.alerts import notifications
from shm.alerts.beta_rules import BetaRules
from shm.config.resolve import resolve
from shm.pipeline import analysis
from shm.service.consumer import SpoolConsumer
from shm.service.watchdog import Watchdog
from shm.store import facts, passages, waveforms
from shm.store.database import SPOOL, writing
from tests.support.bridges import assert_same_figures, monitored, write_config
from tests.support.signals import frame, record, sum_s3, write_csv

HZ = 20
HEAVY = 1
TRAINS = [frame(record(n, 320 if n == HEAVY else 120 + n), HZ, 600 * n) for n in range(4)]
SUMS = [sum_s3(train.strain_ue[:, 0] * 0.2) for train in TRAINS]
TABLES = {"signal": {"recording": "triggered"}, "sensors": [{"id": "A"}, {"id": "B"}]}
# Each step, with what shows that it is working on the heavy train.
STEPS = {
    "analysis": (analysis, "count_passage", lambda passage, *_: passage.strain_ue.max() > 300),
    "storing": (passages, "_write_results", lambda _d, _n, results: is_heavy(results)),
    "assessment": (History, "extended", lambda _h, added: added.damage.max_range_mpa.max() > 60),
    "rules": (BetaRules, "check", lambda _r, _s, assessment, *_: assessment.window_passages == 2),
}


def is_heavy(results):
    return any(result.spectrum.max_range_ue > 300 for result in results.values())


class Service:
    """A consumer, driven as the service's loop drives it."""

    def __enter__(self):
        setup, self._stack = resolve({}), ExitStack()
        db = self._stack.enter_context(writing(setup.state))
        spool = Spool(setup.state / SPOOL, db.get(facts.SPOOL_CURSOR))
        self._spool = self._stack.enter_context(closing(spool))
        self.consumer = SpoolConsumer(db, self._spool, setup)
        self._stack.callback(self.consumer.outputs.close)
        return self

    def __exit__(self, *_):
        self._stack.close()

    def take(self, trains):
        self._spool.append([message for train in trains for message in payload.encode(train, 3)])
        while self.consumer.backlog:
            self.consumer.process()
        self.consumer.pause()
        self.consumer.commit()
        return shm.status()


def fail_in(monkeypatch, owner, name, when=lambda *_: True, times=-1, error=ZeroDivisionError):
    real, left = getattr(owner, name), [times]

    def failing(*arguments):
        if left[0] and when(*arguments):
            left[0] -= 1
            raise error("made to fail")
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


def tracebacks(caplog):
    return [each for each in caplog.records if each.exc_info and each.levelno >= logging.ERROR]


def in_batches(together):
    return [TRAINS] if together else [[train] for train in TRAINS]


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("step", STEPS)
def test_a_fault_that_happens_once_is_logged_and_costs_nothing(monkeypatch, caplog, step, together):
    write_config(**TABLES)
    undisturbed = monitored(TRAINS, **TABLES)
    fail_in(monkeypatch, *STEPS[step], times=1)
    with Service() as service:
        *_, status = [service.take(trains) for trains in in_batches(together)]
    assert_same_figures(status, undisturbed)
    assert (status["alerts"], status["rejected_messages"]) == ([], 0)
    assert [each.exc_info[0] for each in tracebacks(caplog)] == [ZeroDivisionError]


@pytest.mark.parametrize("error", [ZeroDivisionError, sqlite3.IntegrityError])
@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("step", STEPS)
def test_a_fault_that_stays_skips_one_step_and_raises_an_alert(
    monkeypatch, caplog, step, together, error
):
    write_config(**TABLES)
    fail_in(monkeypatch, *STEPS[step], error=error)
    for trains in in_batches(together):
        with Service() as service:
            status = service.take(trains)
    sensor, missed = status["sensors"]["A"], step != "rules"
    assert (status["passages"], status["rejected_messages"]) == (4, 0)
    assert status["samples"] == sum(map(len, TRAINS))
    assert (sensor["passages"], sensor["missed_passages"]) == (4 - missed, missed)
    assert sensor["sum_s3"] == pytest.approx(sum(SUMS) - missed * SUMS[HEAVY], rel=1e-6)
    (alert,) = status["alerts"]
    assert (alert["rule"], step.replace("storing", "analysis") in alert["message"]) == (
        "program_fault",
        True,
    )
    assert status["verdict"]["level"] == "alert"
    assert "is skipped" in tracebacks(caplog)[-1].message


@pytest.mark.parametrize("step", ["analysis", "storing", "assessment"])
def test_a_skipped_passage_keeps_beta_untrusted_until_a_start_without_the_fault(monkeypatch, step):
    tables = TABLES | {"reliability": {"window_days": 1}}
    write_config(**tables)
    trains = [*TRAINS, *(frame(record(n, 120), HZ, 50_000 * n) for n in range(1, 5))]
    undisturbed = monitored(trains, **tables)
    with monkeypatch.context() as patch:
        fail_in(patch, *STEPS[step])
        for some in (trains[:4], trains[4:6], trains[6:]):
            with Service() as service:
                status = service.take(some)
            assert [alert["rule"] for alert in status["alerts"]] == ["program_fault"]
            assert [sensor["trusted"] for sensor in status["sensors"].values()] == [False, False]
    with Service() as service:
        status = service.take([])
    assert_same_figures(status, undisturbed, rel=1e-6)
    assert status["alerts"] == []


def test_a_fault_in_old_history_is_not_resolved_by_the_next_train(monkeypatch):
    write_config(**TABLES, reliability={"window_days": 1})
    with Service() as service:
        service.take([*TRAINS, frame(record(8, 120), HZ, 200_000)])
    write_config(**TABLES, reliability={"window_days": 1, "target": 2.1})
    fail_in(monkeypatch, *STEPS["assessment"])
    with Service() as service:
        for start_s in (201_000, 400_000):
            status = service.take([frame(record(9, 120), HZ, start_s)])
            assert [alert["rule"] for alert in status["alerts"]] == ["program_fault"]


def test_a_passage_that_cannot_be_stored_at_all_stops_no_later_one(monkeypatch):
    write_config(**TABLES)
    fail_in(monkeypatch, waveforms, "insert", lambda _d, _n, p, _c: p.strain_ue.max() > 300)
    with Service() as service:
        *_, status = [service.take([train]) for train in TRAINS]
    assert (status["passages"], status["rejected_messages"]) == (3, 0)
    assert status["sensors"]["A"]["sum_s3"] == pytest.approx(sum(SUMS) - SUMS[HEAVY], rel=1e-6)
    assert not status["sensors"]["A"]["trusted"]
    assert any("1 passage that a fault" in note for note in status["notes"])
    assert "the storing of a passage" in status["alerts"][0]["message"]


def test_the_alert_on_a_fault_in_the_rules_resolves_after_a_window_without_one(monkeypatch):
    write_config(**TABLES, reliability={"window_days": 1})
    fail_in(monkeypatch, *STEPS["rules"], times=2)
    with Service() as service:
        status = service.take([*TRAINS, frame(record(8, 120), HZ, 80_000)])
        assert (len(status["alerts"]), status["sensors"]["A"]["trusted"]) == (1, True)
        assert not service.take([frame(record(9, 120), HZ, 170_000)])["alerts"]


def test_a_fault_in_the_rules_on_the_service_or_in_the_notifications_stops_nothing(monkeypatch):
    write_config(**TABLES)
    fail_in(monkeypatch, Watchdog, "check_stream")
    fail_in(monkeypatch, notifications, "enqueue")
    with Service() as service:
        monitor = service.consumer.monitor
        service.consumer.outputs.check_service_alerts(monitor.alerts, (), "", "")
        status = service.take(TRAINS)
    assert status["sensors"]["A"]["passages"] == 4
    assert [alert["rule"] for alert in status["alerts"]] == ["program_fault"]


def test_a_failing_disk_is_no_fault_of_a_passage(monkeypatch):
    write_config(**TABLES)
    with monkeypatch.context() as patch, Service() as service:
        fail_in(patch, *STEPS["assessment"], error=sqlite3.OperationalError)
        with pytest.raises(sqlite3.OperationalError):
            service.take(TRAINS)
    with Service() as service:
        assert service.take([])["sensors"]["A"]["passages"] == 4


def test_a_command_stops_at_a_fault(monkeypatch, tmp_path):
    fail_in(monkeypatch, *STEPS["assessment"])
    with pytest.raises(ZeroDivisionError):
        shm.analyze(write_csv(tmp_path / "a.csv", TRAINS[HEAVY].strain_ue, HZ))


@pytest.fixture
def model(tmp_path):
    """A calibrated bridge. Gives the bytes of its model."""
    write_config(**TABLES | {"sensors": [*TABLES["sensors"], {"id": "D", "virtual": True}]})
    shm.calibrate([write_csv(tmp_path / f"{n}.csv", record(n), HZ, -600 * n) for n in range(1, 7)])
    return Path("state/models/0001.npz").read_bytes()


def models_used():
    return [row["model"] for row in shm.export_passages() if row["sensor"] == "D"]


@pytest.mark.parametrize(
    "harm", [lambda _: b"", lambda m: m[:999], lambda m: m[:999] + b"!" + m[1000:]]
)
def test_an_unreadable_model_outlasts_a_rollback_and_a_restart(model, caplog, harm):
    newer = Path("state/models/0002.npz")
    with Service() as service:
        newer.write_bytes(harm(model))
        service.take(TRAINS[:1])
        service.consumer.rollback()
        service.take(TRAINS[1:2])
    assert caplog.text.count("0002.npz") == 1
    with Service() as service:
        status = service.take(TRAINS[2:3])
        assert status["model"] == "0001"
        assert any("Going on with model 0001" in n and "0002.npz" in n for n in status["notes"])
        newer.write_bytes(model)  # As when it was read while still being copied.
        assert "0002.npz" not in str(shm.status()["notes"])
        status = service.take(TRAINS[3:])
    assert (status["model"], "0002.npz" in str(status["notes"])) == ("0002", False)
    assert models_used() == ["0001", "0001", "0001", "0002"]


def test_with_no_readable_model_the_estimates_follow_once_there_is_one(model):
    only = Path("state/models/0001.npz")
    only.write_bytes(b"not a model")
    with Service() as service:
        status = service.take(TRAINS)
        assert (status["model"], status["sensors"]["A"]["passages"]) == (None, 4)
        assert status["verdict"]["level"] == "unconfirmed"
        only.write_bytes(model)
        assert service.take([])["sensors"]["D"]["passages"] == 4
