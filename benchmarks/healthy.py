"""Five simulated healthy years, with seasons in stiffness and traffic: is anything falsely raised?

Every train is simulated anew and goes through the whole chain. Only the gauges are few.
"""

import argparse
import logging
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

from benchmarks.measure import met
from shm.jobs.simulate import STRESS_FACTOR
from shm.pipeline.monitor import Monitor
from shm.results.bridge_status import overview
from shm.simulation import GAUGES, TRACKS, Simulation
from shm.store import alerts
from shm.store.database import writing
from shm.util.times import iso
from tests.support.bridges import setup_of

FINAL_SEED = 150_005
"""For the published counts. Tune on any other."""
DAY_NS = 86_400 * 10**9
STIFFNESS_SWING, TRAFFIC_SWING = 0.05, 0.2


@dataclass(frozen=True)
class Line:
    trains_per_day: float
    gauges: tuple[str, ...]
    described: bool
    """The config states the traffic and the gauges' tracks."""


LINES = {
    "busy": Line(30, ("S3", "S6", "S8", "S13"), described=True),
    "quiet": Line(10, ("S1", "S4", "S7", "S12", "S16", "S20"), described=False),
}


def tables_of(line: Line) -> dict:
    sensors = [
        {"id": name, "stress_factor": STRESS_FACTOR}
        | ({"track": TRACKS[GAUGES.index(name)]} if line.described else {})
        for name in line.gauges
    ]
    stated = line.trains_per_day if line.described else None
    return {
        "bridge": {"id": "span", "opened": 1925, "trains_per_day": stated},
        "signal": {"recording": "triggered"},
        "store": {"raw_mb": 20},
        "sensors": sensors,
    }


def run(years: float, seed: int, name: str) -> str:
    """Return what was raised at any time. The reservations are read once a day."""
    logging.disable(logging.WARNING)
    line, peaks = LINES[name], np.random.default_rng([seed, *name.encode()]).integers(365, size=2)
    seasons = (
        f"stiffness-seasons={STIFFNESS_SWING},day={peaks[0]}",
        f"traffic-seasons={TRAFFIC_SWING},day={peaks[1]}",
    )
    simulation = Simulation(
        round(years * 365.25 * line.trains_per_day),
        seed,
        trains_per_day=line.trains_per_day,
        meeting_share=0.03,
        faults=seasons,
        gauges=line.gauges,
    )
    setup, reserved = setup_of(**tables_of(line)), Counter()
    with writing(None) as db:
        monitor = Monitor(db, setup)
        for _, day in groupby(simulation.frames(), lambda frame: frame.times_ns[0] // DAY_NS):
            for frame in day:
                monitor.feed(frame)
            monitor.commit()
            for sensor, figures in overview(db, setup)["sensors"].items():
                reserved.update(f"{word} at {sensor}" for word in figures["reservations"])
        raised = alerts.recent(db, 1000)
    return "\n".join(
        [
            f"a {name} line, {years:g} years, {simulation.trains:,} trains, {len(line.gauges)} "
            f"gauges: {len(raised)} alerts and {len(reserved)} reservations "
            f"(target: 0, {met(not raised and not reserved)})",
            *(f"  {iso(each.since_ns)} {each.rule}: {each.message}" for each in raised),
            *(f"  {what} on {days} days" for what, days in reserved.items()),
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=5)
    parser.add_argument("--seed", type=int, default=FINAL_SEED)
    parser.add_argument("--line", choices=LINES, help="only this one")
    given = parser.parse_args()
    with ProcessPoolExecutor(len(LINES)) as pool:
        names = [given.line] if given.line else LINES
        print(*pool.map(partial(run, given.years, given.seed), names), sep="\n")


if __name__ == "__main__":
    main()
