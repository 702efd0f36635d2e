"""Weeks of traffic whose gauges change their response, from passages that were analysed once."""

from dataclasses import replace
from functools import cache

import numpy as np

from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.pipeline.response_readings import own_readings
from shm.simulation import Simulation
from shm.store import passages, responses
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.bridges import setup_of
from tests.support.traffic import DAY_NS, NS, START_NS, scaled

# Four on each track.
GAUGES = ("S1", "S3", "S6", "S8", "S11", "S13", "S16", "S18")


@cache
def pool(trains=200):
    """Each simulated train's results, and (trains, 2, gauges) of their own readings."""
    with writing(None) as db:
        monitor, found = Monitor(db, setup_of(signal={"recording": "triggered"})), []
        for frame in Simulation(trains, seed=3, gauges=GAUGES).frames():
            found += monitor.feed(frame)
        found += monitor.pause()
        results = [passages.results_of(db, number) for number, _ in passages.ending_from(db, 0)]
    return results, np.array([own_readings(each) for each in found])


def timetable(days, per_day=15, seed=0):
    """The day and the place in the pool of each train."""
    rng = np.random.default_rng(seed)
    minutes = np.sort(rng.choice(round(days * 1440), round(days * per_day), replace=False))
    return list(zip(minutes / 1440, rng.integers(len(pool()[0]), size=len(minutes)), strict=True))


def step(sensor, on_day, factor):
    return lambda name, day: factor if name == sensor and day >= on_day else 1.0


def enter(monitor, db, trains, names, response=lambda name, day: 1.0, stored_as=None):
    """Store trains, each gauge's strain times `response(name, day)`; at 0 it has missed them."""
    results, readings = pool()
    ids = [(stored_as or {}).get(name, name) for name in names]
    for day, place in trains:
        start_ns = START_NS + round(day * DAY_NS)
        factors = [response(name, day) for name in names]
        own = {
            stored: scaled(results[place][name], factor)
            if factor
            else replace(results[place][name], health="flat", source=None, spectrum=None)
            for stored, name, factor in zip(ids, names, factors, strict=True)
        }
        record = PassageRecord(start_ns, start_ns + 30 * NS)
        monitor.recorder.add(AnalysedPassage(record, own), None, tentative=False)
        values = readings[place][:, list(map(GAUGES.index, names))] * factors
        number = passages.starting_at(db, start_ns)[0][0]
        responses.put(db, number, ids, np.where(factors, values, np.nan))
        for table in ("received", "observed"):
            Intervals(db, table).add(start_ns, record.end_ns, 0)
