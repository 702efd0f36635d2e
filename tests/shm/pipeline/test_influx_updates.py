"""After any edit of the config, InfluxDB holds what it would had the config always been so."""

from itertools import islice

from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.results.influx_flush import flush_influx
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.bridges import setup_of
from tests.support.ledgers import DAY_NS, START_NS, TRAIN_NS, mixed_trains

TRAINS = list(mixed_trains(["A", "B"], days=3, heavier_from_day=1))
BRIDGE = {"id": "span", "opened": 1925, "trains_per_day": 30}
USUAL = {"signal": {"recording": "triggered"}, "sensors": [{"id": "A"}, {"id": "B"}]}
EDITS = [
    {"sensors": [{"id": "A", "category": "EN 71"}, {"id": "B"}]},
    {},
    {"events": [{"kind": "exclude", "from": "2024-01-01", "until": "2024-01-01T12:00:00"}]},
    {"events": [{"kind": "gain", "from": "2024-01-02", "factor": 0.8, "sensors": ["B"]}]},
    {"sensors": [{"id": "A"}, {"id": "C", "was": "B"}]},
    {"bridge": BRIDGE | {"trains_per_day": None}},
    {"bridge": BRIDGE | {"opened": None}},
    {"sensors": [{"id": "A"}]},
    {"traffic": [{"until": 1960, "trains_per_day": 12}]},
]


def send(db, influx, database, trains, **tables):
    """Adds the trains, and gives the points that InfluxDB then has."""
    setup = setup_of(influx={"url": influx.url, "database": database}, **USUAL | tables)
    monitor = Monitor(db, setup)
    for day, results in trains:
        start_ns = START_NS + round(day * DAY_NS)
        record = PassageRecord(start_ns, start_ns + TRAIN_NS)
        monitor.recorder.add(AnalysedPassage(record, results), None, tentative=False)
        Intervals(db, "observed").add(start_ns, record.end_ns, 0)
    monitor.commit()
    flush_influx(db, setup)
    points = []
    for name in ("passage", "reliability"):
        rows = influx.rows(f'SELECT * FROM "{database}".."{name}"')
        points += [sorted((k, v) for k, v in row.items() if v is not None) for row in rows]
    return sorted(points, key=repr)


def fresh(influx, database, **tables):
    with writing(None) as db:
        return send(db, influx, database, TRAINS, **tables)


def test_no_point_or_field_outlives_the_config_that_gave_it(influx):
    with writing(None) as db:
        assert len(send(db, influx, "shm", TRAINS)) == 4 * len(TRAINS)
        for number, edit in enumerate(EDITS):
            assert send(db, influx, "shm", [], **edit) == fresh(influx, f"f{number}", **edit), edit


def test_an_exclusion_reaches_an_influxdb_that_was_out_of_the_config_meanwhile(influx):
    with writing(None) as db:
        send(db, influx, "shm", TRAINS)
        Monitor(db, setup_of(**USUAL | EDITS[2])).commit()
        assert send(db, influx, "shm", [], **EDITS[2]) == fresh(influx, "fresh", **EDITS[2])


def test_a_reference_that_ends_has_the_earlier_points_written_again(influx):
    said, trains = (
        {"reliability": {"reference": ["2024-01-02", "2024-01-03T12:00:00"]}},
        iter(TRAINS),
    )
    with writing(None) as db:
        for count in (20, 50, 20):
            points = send(db, influx, "shm", islice(trains, count), **said)
    assert points == fresh(influx, "fresh", **said)
