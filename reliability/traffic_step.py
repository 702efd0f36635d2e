"""Finding a lasting step in a sensor's damage a day, anywhere in its record.

This test is not in Akintunde et al.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.reference import LEAST_PASSAGES
from reliability.totals import columns_of
from reliability.traffic import DAY_S

STEP_RATIO = 1.5
"""The damage a day on one side, over that on the other."""
LEAST_DAYS = 14
"""On each side, so that the days of the week even out."""
# Higher than for one comparison: every time of every sensor is tried, day after day.
_STANDARD_ERRORS = 6.0
_EASE_IF_KNOWN = 0.6


@dataclass(frozen=True)
class TrafficLevel:
    """The traffic on one side of a step."""

    from_s: float
    until_s: float
    passages: int
    trains_per_day: float | None
    """None where no rate can be measured."""
    mean_damage: float
    """Σ n·S^m of a passage, as it would have been before any strengthening."""


@dataclass(frozen=True)
class TrafficStep:
    """A change in the damage a day, or where no rate can be measured, in the damage a passage."""

    before: TrafficLevel
    after: TrafficLevel
    ratio: float
    """After over before, less what the timeline explains."""


def traffic_step(
    table: FloatArray, known: bool = False, shortened: bool = False
) -> TrafficStep | None:
    """Return the likeliest step among these totals, if it is large and beyond chance.

    The totals may be every passage's or only some, and end with the newest. Passages are taken to
    arrive at random, so that the variance of a sum of damages d is Σd². A step that is already
    `known` needs less to be found again, so that one at the limit does not come and go.
    """
    at = columns_of(table)
    total, has_rate = float(at.unstrengthened[-1]), bool(at.measured_per_year[-1])
    due = at.due_s if has_rate else at.passages
    if total <= 0 or due[-1] <= 0:
        return None
    days = (at.observed_s if has_rate else at.time_s - at.monitored_from_s[-1]) / DAY_S
    share, due_share = at.unstrengthened / total, np.clip(due / due[-1], 1e-9, 1 - 1e-9)
    ratio = (1 - share) / (1 - due_share) / (np.maximum(share, 1e-12) / due_share)
    deviance = 2 * (
        _relative_entropy(share, due_share) + _relative_entropy(1 - share, 1 - due_share)
    )
    deviance *= total**2 / at.unstrengthened_squares[-1]
    place = int((deviance * (days >= LEAST_DAYS)).argmax())
    if days[-1] - days[place] < LEAST_DAYS:
        # The last days are too few to tell yet, and must not hide an earlier step.
        earlier = int(days.searchsorted(days[-1] - LEAST_DAYS))
        clear = earlier > 1 and deviance[place] > (_STANDARD_ERRORS / 2) ** 2 and not shortened
        return traffic_step(table[:, :earlier], known, shortened=True) if clear else None
    heavier = at.passages[-1] - at.passages[place] if ratio[place] > 1 else at.passages[place]
    ease = _EASE_IF_KNOWN if known else 1.0
    if (
        deviance[place] < (ease * _STANDARD_ERRORS) ** 2
        or abs(math.log(max(ratio[place], 1e-12))) < ease * math.log(STEP_RATIO)
        or days[place] < LEAST_DAYS
        or heavier < LEAST_PASSAGES
    ):
        return None

    def level(from_s: float, until_s: float, sums: FloatArray) -> TrafficLevel:
        passages, observed_s, damage = sums.tolist()
        per_day = passages / observed_s * DAY_S if has_rate else None
        return TrafficLevel(from_s, until_s, int(passages), per_day, damage / max(passages, 1))

    sums = np.array([at.passages, at.observed_s, at.unstrengthened])
    first_s, step_s, last_s = map(float, (at.monitored_from_s[-1], at.time_s[place], at.time_s[-1]))
    return TrafficStep(
        level(first_s, step_s, sums[:, place]),
        level(step_s, last_s, sums[:, -1] - sums[:, place]),
        min(max(float(ratio[place]), 1e-6), 1e6),
    )


def _relative_entropy(found: FloatArray, expected: FloatArray) -> FloatArray:
    return np.asarray(found * np.log(np.maximum(found, math.ulp(1)) / expected))
