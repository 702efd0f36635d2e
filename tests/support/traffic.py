"""Months of traffic in seconds: passages that were counted once, entered at random times."""

from dataclasses import replace
from functools import cache

import numpy as np

from shm.pipeline.analysis import AnalysedPassage
from shm.pipeline.monitor import Monitor
from shm.simulation import Simulation
from shm.store import passages
from shm.store.database import writing
from shm.store.intervals import Intervals
from shm.store.passages import PassageRecord
from tests.support.bridges import setup_of

NS = 10**9
DAY_NS = 86_400 * NS
START_NS = Simulation().start_ns


@cache
def simulated_results(trains=250):
    """What the chain makes of the simulated bridge's trains."""
    setup = setup_of(signal={"recording": "triggered"})
    with writing(None) as db:
        monitor = Monitor(db, setup)
        for frame in Simulation(trains, seed=11, rate_hz=25).frames():
            monitor.feed(frame)
        monitor.pause()
        return [passages.results_of(db, number) for number, _ in passages.ending_from(db, 0)]


def scaled(result, factor):
    spectrum = result.spectrum
    heavier = {
        "ranges_ue": spectrum.ranges_ue * factor,
        "sum_ue3": spectrum.sum_ue3 * factor**3,
        "max_range_ue": spectrum.max_range_ue * factor,
    }
    return replace(result, spectrum=replace(spectrum, **heavier))


class SimulatedTraffic:
    """Enters trains in a ledger, with a new writer each time, as after a restart."""

    def __init__(self, db, setup, seed=0):
        self.db, self.setup, self.now_ns = db, setup, START_NS
        self._rng = np.random.default_rng(seed)

    def run(self, days, trains_a_day=30, load=1.0, change=lambda name, result: result):
        pool, until_ns = simulated_results(), self.now_ns + round(days * DAY_NS)
        monitor = Monitor(self.db, self.setup)
        while self.now_ns < until_ns:
            start_ns = self.now_ns + round(self._rng.exponential(DAY_NS / trains_a_day)) + 60 * NS
            self.now_ns, counted = start_ns + 30 * NS, pool[self._rng.integers(len(pool))]
            names = [sensor.id for sensor in self.setup.config.sensors]
            results = {name: change(name, scaled(counted[name], load)) for name in names}
            analysed = AnalysedPassage(PassageRecord(start_ns, self.now_ns), results)
            monitor.recorder.add(analysed, None, tentative=False)
            for table in ("received", "observed"):
                Intervals(self.db, table).add(start_ns, self.now_ns, 0)
        monitor.commit()
