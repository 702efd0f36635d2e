"""What the faults of the traffic do to the timetable."""

from collections.abc import Sequence

import numpy as np

from reliability.traffic import DAY_S
from shm.simulation.load_faults import season
from shm.simulation.response import Run
from shm.simulation.scene import Fault
from shm.simulation.trains import road_rail_truck

TRUCKS, TRAFFIC_SEASONS = "trucks", "traffic-seasons"
_TRUCK_KMH = 15.0, 40.0


def trains_in_season(faults: Sequence[Fault], at_s: float) -> float:
    """Return the factor on the trains a day."""
    swings = [f.size * season(f, at_s) for f in faults if f.kind.name == TRAFFIC_SEASONS]
    return float(np.prod([1 + swing for swing in swings]))


def trucks_between(
    faults: Sequence[Fault], from_s: float, until_s: float
) -> list[tuple[float, Run, np.random.Generator]]:
    """Draw the trucks that are due, earliest first, each with the generator for its ride."""
    due = []
    for fault in (fault for fault in faults if fault.kind.name == TRUCKS):
        rng = fault.rng
        for _ in range(rng.poisson(fault.size * (until_s - from_s) / DAY_S)):
            truck = road_rail_truck(fault.options["tonnes"] * rng.uniform(0.8, 1.2))
            track, speed_m_per_s = int(rng.integers(1, 3)), rng.uniform(*_TRUCK_KMH) / 3.6
            run = Run(truck, track, speed_m_per_s, eastbound=bool(rng.integers(2)))
            due.append((rng.uniform(from_s, until_s), run, rng))
    return sorted(due, key=lambda truck: truck[0])
