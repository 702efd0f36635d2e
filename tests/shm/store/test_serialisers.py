"""What is stored comes back whole, in the released form, whatever the attributes are called."""

import io
from dataclasses import fields, replace

import numpy as np
import pytest

from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.health import Health
from ingest.hum import Hum
from ingest.passage import Passage
from reliability.reservations import Reservation
from reliability.totals import empty_table
from shm.store import alerts, assessments, facts, histories, passages, replay_journal, waveforms
from shm.store.assessments import StoredAssessment
from shm.store.database import writing
from shm.store.findings import Findings, Mark
from shm.store.passages import PassageRecord, SensorResult
from shm.store.replay_journal import EmittedEvent, SpanEnd

FLAGS = "incomplete", "overlap", "thinned", "unfamiliar", "confirmed"


@pytest.fixture
def db():
    with writing(None) as opened:
        yield opened


def no_field_is_default(value):
    """So that a field which is added, and not stored, fails the round trip."""
    return all(getattr(value, field.name) != field.default for field in fields(value))


def test_a_passages_record(db):
    whole = PassageRecord(1, 2, 3, 4, True, True, True, True, "0005", "half", {"A": 2}, False)
    assert no_field_is_default(whole)
    for record in [whole, *(replace(whole, **{f: not getattr(whole, f)}) for f in FLAGS)]:
        number = passages.insert(db, record, {}, tentative=False)
        assert passages.get(db, number) == record
        query = f"SELECT {', '.join(FLAGS)}, suspicion FROM passages WHERE id = {number}"
        assert db.execute(query).fetchone() == (*(getattr(record, f) for f in FLAGS), '{"A": 2}')


def test_a_sensors_totals_and_figures(db):
    table = np.random.default_rng(0).random((len(empty_table()), 300))
    table[7] = 5  # A row that never changes is stored once.
    keys = np.array([1_700_000_000_000_000_001 + np.arange(300), np.arange(300)])
    for part in (slice(0, 1), slice(1, 130), slice(130, 300)):
        histories.append(db, "A", histories.Block(keys, table).part(part))
    blocks = [histories.get(db, block_id) for block_id, _ in histories.ends(db, "A")]
    assert [block.keys.shape[1] for block in blocks] == [128, 128, 44]
    np.testing.assert_equal(np.hstack([block.table for block in blocks]), table)
    np.testing.assert_equal(np.hstack([block.keys for block in blocks]), keys)
    figures = StoredAssessment(1.5, 2.5, 3.5, 4.5, True, False, 7.5, (Reservation.HUM,))
    assert no_field_is_default(figures)
    assessments.save(db, {"A": figures})
    point = assessments.last_point(db, "A")
    assert (point.end_ns, point.totals.time_s, point.figures) == (
        keys[0, -1],
        table[0, -1],
        figures,
    )


@pytest.mark.parametrize("flag", [f.name for f in fields(Passage) if f.default is False])
def test_kept_strain(db, flag):
    strain_ue = np.array([[1.5, np.nan], [2.5, np.nan]])
    health = Health.OK, Health.FLAT
    passage = Passage(np.array([5, 6]), 20.0, ("A", "B"), strain_ue, np.ones(2), health)
    passage = replace(passage, **{flag: True})
    number = passages.insert(db, PassageRecord(5, 6), {}, tentative=False)
    waveforms.insert(db, number, passage, cap_mb=1)
    np.testing.assert_equal(vars(waveforms.get(db, number)), vars(passage))
    with np.load(io.BytesIO(db.one("SELECT data FROM raw"))) as file:
        assert list(file) == ["facts", "times_ns", "baseline_ue", "healthy_ue", "filled"]


def test_what_was_cut_out_of_kept_strain(db):
    glitch = Disturbance("A", DisturbanceKind.GLITCH, 5, 6, 900.0, np.array([900.0, 450.25]))
    passage = Passage(np.array([5, 6, 7]), 20.0, ("A",), np.ones((3, 1)), np.ones(1), (Health.OK,))
    filled, hum = np.array([[True], [True], [False]]), (Hum("A", 16.7, 20.0),)
    passage = replace(
        passage, filled=filled, disturbances=(glitch,), hum=hum, filter_loss=np.array([0.2])
    )
    number = passages.insert(db, PassageRecord(5, 7), {}, tentative=False)
    waveforms.insert(db, number, passage, cap_mb=1)
    stored = waveforms.get(db, number)
    np.testing.assert_equal(vars(stored), vars(passage))
    assert stored.disturbances[0].removed_ue.tolist() == [900, 450.25]


def test_a_results_findings(db):
    whole = Findings(
        True, 0.9, 0.2, 16.7, 20.0, (Mark(DisturbanceKind.ZERO_JUMP, 1, 2, -3.5),), 0.1
    )
    assert no_field_is_default(whole)
    record = PassageRecord(5, 6)
    number = passages.insert(db, record, {"A": SensorResult("flat", findings=whole)}, False)
    assert passages.results_of(db, number)["A"].findings == whole
    passages.revise(db, number, record, {"A": SensorResult("flat")})
    assert passages.results_of(db, number)["A"].findings is None


def test_an_alert(db):
    alert = alerts.insert(db, "beta_drop", "A", 1, "text", {"beta": 2.5})
    assert alerts.still_open(db) == [alert]
    alert = replace(alert, acknowledged=alerts.Acknowledgement(5, "seen", {"beta": 2.6}))
    alerts.acknowledge(db, alert, alert.acknowledged)
    alert = replace(alert, seen_ns=2, clear_passages=3, resolved_ns=4, resolution="over")
    alerts.save(db, alert)
    alerts.set_notified(db, [alert], alerts.Notified.ALL)
    (stored,) = alerts.recent(db, 1)
    assert stored == replace(alert, notified=alerts.Notified.ALL)
    assert no_field_is_default(stored)


def test_a_span_of_the_journal(db):
    span = replay_journal.begin(db, 1, 2, b"snapshot")
    span = replace(span, until_ns=9, ending=SpanEnd.CUT, emitted=[EmittedEvent(3, 4, "why", 5)])
    replay_journal.save(db, span)
    assert replay_journal.covering(db, 5) == span
    assert db.one("SELECT verdicts FROM chapters") == '[[3, 4, "why", 5]]'


def test_each_fact_has_a_name_of_its_own_and_a_default_that_cannot_be_changed(db):
    known = [fact for fact in vars(facts).values() if isinstance(fact, facts.Fact)]
    assert len({fact.name for fact in known}) == len(known)
    db.get(facts.SENSORS).append("A")
    db.get(facts.DISMISSED)["too_small"] += 1
    assert (db.get(facts.SENSORS), db.get(facts.DISMISSED)) == ([], {})
