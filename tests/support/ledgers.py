"""Ledgers made from cycles and not from strain, so that months of traffic take seconds."""

import numpy as np

from reliability.rainflow.counting import Cycles
from reliability.spectrum import Spectrum
from shm.config.resolve import resolve
from shm.pipeline.monitor import Monitor
from shm.store import facts, passages
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord, SensorResult
from tests.support.bridges import write_config

START_NS = 1_704_067_200 * 10**9  # 2024-01-01
DAY_NS = 86_400 * 10**9
TRAIN_NS = 40 * 10**9


def measured(ranges_ue, counts=None, **changes):
    ranges_ue = np.asarray(ranges_ue, dtype=float)
    counts = np.ones(len(ranges_ue)) if counts is None else np.asarray(counts, dtype=float)
    spectrum = Spectrum.of(Cycles(ranges_ue, 0 * ranges_ue, counts))
    return SensorResult(**{"health": "ok", "source": "measured", "spectrum": spectrum} | changes)


def mixed_trains(names, days, per_day=30, heavier_from_day=np.inf, seed=0):
    """(day, results) for each train. The first sensor is the most loaded."""
    rng = np.random.default_rng(seed)
    for number in range(round(days * per_day)):
        day = (number + rng.uniform(0.1, 0.9)) / per_day
        weight = rng.choice([0.5, 0.8, 1.0]) * (1.25 if day >= heavier_from_day else 1)
        ranges_ue = weight * rng.lognormal(np.log([8, 25, 50, 90, 200]), 0.08)
        counts = [200, 60, 40, 20, 1]
        scales = np.linspace(1, 0.8, len(names))
        yield day, {n: measured(s * ranges_ue, counts) for n, s in zip(names, scales, strict=True)}


def bridge_with(folder, names, trains, outage_days=(0, 0), sensor=None, **tables):
    """Writes a config and a state into the folder, and gives the setup."""
    folder.mkdir(parents=True, exist_ok=True)
    sensors = [{"id": name} | (sensor or {}) for name in names]
    setup = resolve({"config": write_config(folder / "bridge.toml", sensors, **tables)})
    add_trains(setup, trains, outage_days)
    return setup


def add_trains(setup, trains, outage_days=(0, 0)):
    with writing(setup.state) as db:
        last_ns = Intervals(db, "received").last_ns() or START_NS
        gap_ns = [START_NS + round(day * DAY_NS) for day in outage_days]
        for number, (day, results) in enumerate(trains):
            end_ns = START_NS + round(day * DAY_NS) + TRAIN_NS
            if gap_ns[0] < end_ns < gap_ns[1]:
                continue
            entry = PassageRecord(end_ns - TRAIN_NS, end_ns, 1 + number % 2, 1 + number % 7 % 4)
            passages.insert(db, entry, results, tentative=False)
            from_ns = gap_ns[1] if last_ns <= gap_ns[0] < gap_ns[1] <= end_ns else last_ns
            for table in ("received", "observed"):
                Intervals(db, table).add(from_ns, end_ns, 0)
            db.count(facts.SAMPLES, (end_ns - from_ns) // 10**7)
            last_ns = end_ns
        # With no record of what they rest on, the assessments are all worked out again.
        db.put(facts.ASSESSED_SETUP, None)
        Monitor(db, setup).commit()
