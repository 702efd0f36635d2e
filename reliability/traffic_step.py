"""Finding a lasting step in a sensor's damage a day, anywhere in its record.

This test is not in Akintunde et al.
"""

import math
from dataclasses import dataclass

import numpy as np

from reliability.arrays import FloatArray
from reliability.reference import LEAST_PASSAGES
from reliability.totals import columns_of
from reliability.traffic import DAY_S, YEAR_DAYS

STEP_RATIO = 1.5
"""The damage a day on one side, over that on the other."""
LEAST_DAYS = 14
"""On each side, so that the days of the week even out."""
# Higher than for one comparison: every time of every sensor is tried, day after day.
_STANDARD_ERRORS = 6.0
_EASE_IF_KNOWN = 0.6
# The swings of the damage a day that seasons may cause, as logarithms: up to 3.3 from low to high.
_SEASON_SWINGS = np.linspace(0.1, 0.6, 6)
_SEASON_PHASES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# The deviance by which a step must fit better than any season. Chance alone gives it some.
_BEYOND_SEASONS = 9.0
_TIME_S, _DAYS, _PASSAGES, _DAMAGE = range(4)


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
    """After over before."""
    lasting: bool
    """No further step follows it."""


def traffic_step(
    table: FloatArray, from_s: float, until_s: float, known: bool = False
) -> TrafficStep | None:
    """Return the likeliest step in a time, if it is large and beyond chance.

    The totals may be every passage's or only some, and end with the newest. A step that is already
    `known` needs less to be found again, so that one at the limit does not come and go.
    """
    at = columns_of(table)
    has_rate, ease = bool(at.measured_per_year[-1]), _EASE_IF_KNOWN if known else 1.0
    first_s = at.monitored_from_s[-1]
    days = (at.observed_s if has_rate else at.time_s - first_s) / DAY_S
    sums = np.array([at.time_s, days, at.passages, at.unstrengthened, at.unstrengthened_squares])
    sums = np.column_stack(([first_s, 0, 0, 0, 0], sums))
    sums = sums[:, (sums[_TIME_S] >= max(from_s, first_s)) & (sums[_TIME_S] < until_s)]
    if (found := _step_in(sums, has_rate, ease)) is None:
        return None
    # Each level reaches only as far as the next step on its side.
    place, sums = found
    before, after, lasting = sums[:, : place + 1], sums[:, place:], True
    while (earlier := _step_in(before, has_rate, 1.0)) is not None:
        before = before[:, earlier[0] :]
    while (later := _step_in(after, has_rate, 1.0)) is not None:
        after, lasting = after[:, : later[0] + 1], False
    rates = [
        np.ptp(side[_DAMAGE]) / max(np.ptp(side[_DAYS if has_rate else _PASSAGES]), 1e-9)
        for side in (before, after)
    ]
    ratio = float(np.clip(rates[1] / max(rates[0], 1e-300), 1e-6, 1e6))
    return TrafficStep(_level(before, has_rate), _level(after, has_rate), ratio, lasting)


def _step_in(
    sums: FloatArray, has_rate: bool, ease: float, shortened: bool = False
) -> tuple[int, FloatArray] | None:
    """Return the place of a step among running sums, and those of them that it was found in.

    Passages are taken to arrive at random, so that the variance of a sum of damages d is Σd².
    """
    if sums.shape[1] < 3:
        return None
    time_s, days, passages, damage, squares = sums - sums[:, :1]
    due, total = days if has_rate else passages, damage[-1]
    if days[-1] < 2 * LEAST_DAYS or min(total, due[-1], squares[-1]) <= 0:
        return None
    share, due_share = damage / total, np.clip(due / due[-1], 1e-9, 1 - 1e-9)
    entropy = _relative_entropy(share, due_share) + _relative_entropy(1 - share, 1 - due_share)
    scale = 2 * total**2 / squares[-1]
    deviance = scale * entropy * (days >= LEAST_DAYS)
    place = int(deviance.argmax())
    if days[-1] - days[place] < LEAST_DAYS:
        # The last days are too few to tell yet, and must not hide an earlier step.
        earlier = sums[:, : days.searchsorted(days[-1] - LEAST_DAYS)]
        clear = deviance[place] > (_STANDARD_ERRORS / 2) ** 2 and not shortened
        return _step_in(earlier, has_rate, ease, shortened=True) if clear else None
    ratio = (
        (1 - share[place]) / (1 - due_share[place]) * due_share[place] / max(share[place], 1e-12)
    )
    heavier = passages[-1] - passages[place] if ratio > 1 else passages[place]
    large = abs(math.log(max(ratio, 1e-12))) >= ease * math.log(STEP_RATIO)
    sure = deviance[place] >= (ease * _STANDARD_ERRORS) ** 2 and heavier >= LEAST_PASSAGES
    if not (large and sure):
        return None
    beyond_seasons = deviance[place] - scale * _seasonal_entropy(time_s, share, due_share)
    return (place, sums) if ease < 1 or beyond_seasons >= _BEYOND_SEASONS else None


def _seasonal_entropy(time_s: FloatArray, share: FloatArray, due_share: FloatArray) -> float:
    """Return how much better than a constant rate the likeliest yearly sine fits the damage."""
    angle = np.pi * (time_s[1:] + time_s[:-1]) / (YEAR_DAYS * DAY_S)
    waves = np.cos(angle - _SEASON_PHASES[:, None])
    found, due = waves @ np.diff(share), np.diff(due_share)
    fits = (swing * found - np.log(np.exp(swing * waves) @ due) for swing in _SEASON_SWINGS)
    return max(0.0, *(float(fit.max()) for fit in fits))


def _level(sums: FloatArray, has_rate: bool) -> TrafficLevel:
    _, days, passages, damage, _ = (sums[:, -1] - sums[:, 0]).tolist()
    from_s, until_s = sums[_TIME_S, [0, -1]].tolist()
    per_day = passages / days if has_rate else None
    return TrafficLevel(from_s, until_s, int(passages), per_day, damage / max(passages, 1))


def _relative_entropy(found: FloatArray, expected: FloatArray) -> FloatArray:
    return np.asarray(found * np.log(np.maximum(found, math.ulp(1)) / expected))
