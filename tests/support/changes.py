"""A bridge whose β has a closed form, and changes to its config and its record."""

from pathlib import Path

from shm.config.resolve import resolve
from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.store import alerts, facts, passages
from shm.store.database import reading, writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.bridges import write_config
from tests.support.histories import miner_index
from tests.support.ledgers import DAY_NS, START_NS, measured

TRAINS_A_DAY, DAYS = 36, 4
RANGES_MPA, CYCLES = {"A": 30.0, "B": 20.0}, 46
_DAYS_SINCE_OPENING = 36_159  # From 1925 to 2024.


def true_beta(trains_per_day=TRAINS_A_DAY, sensor="A", stress_factor=1):
    """The Miner index. It is the lower one, and is 1.6 at A with the traffic as it is."""
    trains = trains_per_day * _DAYS_SINCE_OPENING + TRAINS_A_DAY * DAYS
    return miner_index(trains * CYCLES * (stress_factor * RANGES_MPA[sensor]) ** 3)


def configure(text="", sensors=({"id": "A"}, {"id": "B"}), path="bridge.toml", **tables):
    """Write a config. `text` is added as it is, for periods and events."""
    tables["bridge"] = {"trains_per_day": TRAINS_A_DAY} | tables.get("bridge", {})
    file = write_config(path, sensors, **tables)
    file.write_text(file.read_text() + text, encoding="utf-8")
    return Path(path)


def add_trains(db, monitor, from_day=0, days=DAYS, load=1.0):
    """Enter identical trains, evenly spaced, and commit nothing."""
    results = {name: measured([5 * load * mpa], [CYCLES]) for name, mpa in RANGES_MPA.items()}
    step_ns, first_ns = DAY_NS // TRAINS_A_DAY, START_NS + from_day * DAY_NS
    for end_ns in range(first_ns + step_ns, first_ns + round(days * DAY_NS) + 1, step_ns):
        record = PassageRecord(end_ns - 40 * 10**9, end_ns)
        monitor.recorder.add(AnalysedPassage(record, results), None, tentative=False)
        for table in ("received", "observed"):
            Intervals(db, table).add(end_ns - step_ns, end_ns, 0)
        db.count(facts.SAMPLES, 1000)


def remove_trains(db, monitor, from_day=0):
    for number, record in list(passages.ending_from(db, START_NS + from_day * DAY_NS + 1)):
        passages.delete(db, number, record)
        monitor.recorder.mark_changed(record.end_ns)


def take_up(config=None, **trains):
    """Have a writer take up the config, and then any more trains."""
    setup = resolve({"config": config})
    with writing(setup.state) as db:
        monitor = Monitor(db, setup)
        monitor.commit()
        if trains:
            add_trains(db, monitor, **trains)
            monitor.commit()


def every_alert(rule, state="state"):
    """A rule's alerts, open and past, oldest first."""
    with reading(Path(state)) as db:
        return [alert for alert in reversed(alerts.recent(db, 99)) if alert.rule == rule]


def listed_alert(status, rule):
    return next((alert for alert in status["alerts"] if alert["rule"] == rule), None)
