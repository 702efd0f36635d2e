"""How soon a change of response is found, and how much damage is lacking until then."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ingest.frame import FloatArray
from reliability.response import levels
from reliability.response.make_up import make_up
from reliability.response.watch import Watch
from shm.pipeline.response_readings import as_logarithms, day_ends
from shm.util.times import DAY_NS
from tests.support.responses import pool

# Places among the pool's gauges, of which the first four are under one track.
LAYOUTS = [2, 3], [2, 5], [0, 2, 5], list(range(8))
RATES, SEEDS, POOL = (12, 30), 3, 600
Change = Callable[[FloatArray], FloatArray]


class Trial:
    """One bridge, whose first gauge's level moves by `change(day)`."""

    def __init__(
        self, gauges: list[int], per_day: int, seed: int, days: int, change: Change
    ) -> None:
        rng = np.random.default_rng([seed, per_day, *gauges])
        self.at_day = np.sort(rng.uniform(0, days, days * per_day))
        readings = as_logarithms(rng.choice(pool(POOL)[1][:, :, gauges], len(self.at_day)))
        self.true = change(self.at_day)
        readings[:, :, 0] += self.true[:, None]
        times_ns = (self.at_day * DAY_NS).astype(np.int64)
        ends_ns = np.array(day_ends(times_ns, None))
        found: list[levels.Day] = []
        levels.extend(found, [], np.split(readings, times_ns.searchsorted(ends_ns, "right"))[:-1])
        self.days = [day for day in found if day.trains]
        self.ends = ends_ns[[bool(day.trains) for day in found]] / DAY_NS
        self.watch = Watch(self.days, self.ends * 86_400)

    def shares(self) -> Iterator[tuple[float, bool]]:
        """Yield the damage counted over the true one, just before each day is looked at.

        With it comes whether the change was still unknown.
        """
        found = min((change.found for change in self.watch.changes), default=math.inf)
        for count in range(levels.LEARNING_DAYS + 1, len(self.days), 1 + len(self.days) // 50):
            by = make_up(Watch(self.days[:count], self.ends[:count] * 86_400)).by[:, 0]
            past = self.at_day < self.ends[count]
            day = np.minimum(self.ends.searchsorted(self.at_day[past]), count - 1)
            yield float(np.exp(3 * (self.true[past] + by[day])).mean()), count <= found


def report(what: str, from_day: float, days: int, change: Change) -> None:
    trials = [Trial(*each, days, change) for each in product(LAYOUTS, RATES, range(SEEDS))]
    right = [
        [t.ends[c.found] - from_day for c in t.watch.changes if 0 in (c.gauge, c.partner)]
        for t in trials
    ]
    wrong = sum(len(t.watch.changes) - len(r[:1]) for t, r in zip(trials, right, strict=True))
    delays = [each[0] for each in right if each]
    unknown = [share for trial in trials for share, unseen in trial.shares() if unseen]
    print(
        f"{what} from day {from_day:.0f}: found in {len(delays)} of {len(trials)}, within "
        f"{max(delays, default=0):.0f} days; {wrong} other alerts; until then the damage counted "
        f"is {min(unknown, default=1):.1%} to {max(unknown, default=1):.1%} of the true"
    )


def main() -> None:
    for factor, day in ((0.6, 14.4), (0.6, 30.4), (0.8, 30.4), (0.9, 30.4), (1.15, 30.4)):
        size = math.log(factor)
        report(
            f"a step of {factor - 1:+.0%}", day, int(day) + 12, lambda t, s=size, d=day: s * (t > d)
        )
    for day in (0, 14):
        slope = math.log(0.985) / 7
        report(
            "a drift of -1.5% a week",
            day,
            day + 105,
            lambda t, s=slope, d=day: s * np.maximum(t - d, 0),
        )


if __name__ == "__main__":
    main()
