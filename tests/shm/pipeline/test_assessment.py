"""The assessor by itself, on passages of one cycle each, against the closed form."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reliability.totals import own_passages
from shm.pipeline.assessment import DamageAssessor
from shm.store import assessments, passages
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult
from tests.support.bridges import setup_of
from tests.support.histories import miner_index
from tests.support.ledgers import START_NS, measured

HOUR_NS, TRAIN_NS = 3600 * 10**9, 30 * 10**9


def basis_of(**tables):
    return setup_of(**{"signal": {"recording": "triggered"}} | tables).basis


def store(db, hour, **results):
    """Stores a passage that ends at this hour, and gives its end."""
    end_ns = START_NS + hour * HOUR_NS
    passages.insert(db, PassageRecord(end_ns - TRAIN_NS, end_ns), results, tentative=False)
    Intervals(db, "observed").add(end_ns - TRAIN_NS, end_ns, 0)
    return end_ns


def trains_since_1925(end_ns):
    return 30 * (end_ns / 1e9 / 86_400 + 16_436)  # days from 1925 to 1970


def stored(db):
    return db.execute("SELECT * FROM histories ORDER BY 1, 2").fetchall()


@pytest.fixture
def db():
    with writing(None) as opened:
        yield opened


def test_each_passage_is_yielded_and_stored_with_the_beta_of_the_mean_so_far(db):
    ends_ns = [store(db, hour, A=measured([ue], [100])) for hour, ue in enumerate([200, 100, 300])]
    updates = list(DamageAssessor(db, basis_of()).update(["A"], ends_ns[0]))
    assert [update.record.end_ns for update in updates] == ends_ns
    assert [update.sensors[0].totals_before.passages for update in updates] == [0, 1, 2]
    means = [100 * 40**3, 100 * (40**3 + 20**3) / 2, 100 * (40**3 + 20**3 + 60**3) / 3]
    expected = [
        miner_index(trains_since_1925(ns) * m) for ns, m in zip(ends_ns, means, strict=True)
    ]
    past = DamageAssessor(db, basis_of()).past("A")
    found = [past.until(end_ns)[1].assess().forecast.beta_miner() for end_ns in ends_ns]
    assert found == pytest.approx(expected, rel=1e-6)


def test_each_passage_adds_its_own_damage(db):
    basis = basis_of(bridge={"opened": 1925}, reliability={"window_days": 2})
    for hour in range(120):
        store(db, hour, A=measured([200]))
    assessor = DamageAssessor(db, basis)
    list(assessor.update(["A"], START_NS))
    before = assessor.history("A").totals.life_measured
    list(assessor.update(["A"], store(db, 120, A=measured([1000], [5]))))
    assert assessor.history("A").totals.life_measured - before == pytest.approx(
        5 * 200**3, rel=1e-6
    )


def test_with_no_change_nothing_is_yielded_or_written(db):
    assessor = DamageAssessor(db, basis_of())
    list(assessor.update(["A"], store(db, 0, A=measured([200]))))
    changes = db.total_changes
    assert list(assessor.update(["A"], None)) == []
    assert assessor.latest(["A"]).sensors[0].assessment is not None
    assert db.total_changes == changes


def test_an_earlier_passage_has_only_what_follows_it_assessed_again(db):
    ends_ns = [store(db, hour, A=measured([200])) for hour in (0, 1, 3, 4)]
    assessor = DamageAssessor(db, basis_of())
    list(assessor.update(["A"], ends_ns[0]))
    late_ns = store(db, 2, A=measured([100]))
    assert [u.record.end_ns for u in assessor.update(["A"], late_ns)] == [late_ns, *ends_ns[2:]]
    assert assessor.history("A").totals.sum_s3 == pytest.approx(4 * 40**3 + 20**3)


def test_a_sensor_misses_passages_only_from_its_first_on(db):
    store(db, 0, A=measured([200]))
    store(db, 1, A=measured([200]), B=measured([200]))
    store(db, 2, A=measured([200]))
    store(db, 3, A=measured([200]), B=SensorResult("clipped"))
    *_, last = DamageAssessor(db, basis_of()).update(["A", "B"], START_NS)
    totals = assessments.last_point(db, "B").totals
    assert (own_passages(totals), totals.missed, totals.scaled) == (1, 2, 2)
    assert [each.assessment.trusted for each in last.sensors] == [True, False]


@pytest.mark.parametrize(
    ("recording", "observed_s", "breaks"), [("triggered", 5 * 3600, 1), ("continuous", 30, 2)]
)
def test_silence_is_an_outage_unless_a_triggered_logger_may_keep_it(
    db, recording, observed_s, breaks
):
    store(db, 0, A=measured([200]))
    Intervals(db, "observed").add(START_NS + 5 * HOUR_NS - TRAIN_NS, START_NS + 5 * HOUR_NS, 0)
    assessor = DamageAssessor(db, basis_of(signal={"recording": recording}))
    list(assessor.update(["A"], START_NS))
    then, now = (
        assessor.history("A").totals,
        assessor.history_at("A", START_NS + 100 * HOUR_NS).totals,
    )
    assert (now.observed_s - then.observed_s, now.breaks - then.breaks) == (observed_s, breaks)


def test_a_reader_replays_another_basis_and_stores_nothing(db):
    list(DamageAssessor(db, basis_of()).update(["A"], store(db, 0, A=measured([200]))))
    before = stored(db)
    reader = DamageAssessor(db, basis_of(sensors=[{"id": "A", "stress_factor": 2}]))
    reader.replay_in_memory(["A"])
    assert reader.history("A").totals.sum_s3 == pytest.approx(80**3)
    assert stored(db) == before


HISTORY = {
    "reliability": {"window_days": 2, "reference": ["2024-01-02", "2024-01-07"]},
    "sensors": [{"id": "A", "category": "EN 71"}],
    "traffic": [{"from": "2024-01-04", "trains_per_day": 3, "load_factor": 1.1}],
    "events": [
        {"kind": "exclude", "from": "2024-01-02", "until": "2024-01-03"},
        {"kind": "gain", "from": "2024-01-05", "factor": 0.8},
        {"kind": "renewed", "date": "2024-01-06"},
        {"kind": "strengthened", "date": "2024-01-07", "factor": 0.7},
    ],
}


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.integers(0, 200), st.booleans()), unique_by=lambda t: t[0], max_size=12),
    st.booleans(),
)
def test_the_order_of_arrival_and_restarts_change_nothing_that_is_stored(arrivals, with_history):
    basis = basis_of(**(HISTORY if with_history else {"reliability": {"window_days": 2}}))
    with writing(None) as db:
        assessor = DamageAssessor(db, basis)
        for hour, restart in arrivals:
            assessor = DamageAssessor(db, basis) if restart else assessor
            end_ns = store(db, hour, A=measured([100 + hour]) if hour % 5 else SensorResult("flat"))
            list(assessor.update(["A"], end_ns - TRAIN_NS))
        piecemeal = stored(db)
        list(DamageAssessor(db, basis).update(["A"], None, new_basis=True))
        assert piecemeal == stored(db)
        assert len(DamageAssessor(db, basis).past("A").ends_from(0, 99)) == len(arrivals)
