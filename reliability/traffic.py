"""How many trains a bridge carries in a year, and has carried in its life."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from reliability.arrays import BoolArray, FloatArray

DAY_S = 86_400.0
YEAR_DAYS = 365.25
YEAR_S = YEAR_DAYS * DAY_S


@dataclass(frozen=True)
class Traffic:
    """The settings for a bridge's traffic, and for the window in which it is measured."""

    trains_per_day: float | None = None
    """The stated rate; None to measure it."""
    growth: float = 0.0
    """The yearly growth of the traffic in the past, r of Eq. 9 in Akintunde et al.: 0.01 is 1%."""
    window_days: float = 60.0
    every_train_recorded: bool = False
    """The user states that the records of a triggered logger leave no train out."""
    recent_days: float = 7.0
    """The part of the window that a drop in β compares with the rest."""
    future_growth: float = 0.0
    """The yearly growth from today on."""

    @property
    def recent_s(self) -> float:
        return self.recent_days * DAY_S

    @property
    def window_s(self) -> float:
        return self.window_days * DAY_S


class NoRate(StrEnum):
    """The reason why no rate of passages can be measured."""

    TOO_SHORT = "too_short"
    """Less than a day has been observed."""
    CHOSEN_RECORDS = "chosen_records"
    """The data looks like selected records of one train each, which may leave trains out."""


def traffic_between(from_years: float, until_years: float, growth: float) -> float:
    """Return the traffic between two times, counted from today, in years of today's traffic.

    From the opening y₀ years ago to the age y, this is G(y) = ((1 + r)^y − 1) / (r (1 + r)^y₀), or
    y if r = 0: Eq. 9 of Akintunde et al. divided by today's cycles a year.
    """
    years = until_years - from_years
    if growth == 0:
        return years
    rate = math.log1p(growth)
    return -math.exp(rate * until_years) * math.expm1(-rate * years) / growth


def looks_like_chosen_records(
    passages: FloatArray, lone_passages: FloatArray, stretches: FloatArray, observed_s: FloatArray
) -> BoolArray:
    """Mark where nearly every unbroken stretch of data is one passage, as in chosen records.

    `lone_passages` counts the passages that have a stretch to themselves.
    """
    mostly_lone = lone_passages >= np.maximum(0.8 * stretches, 0.5 * passages)
    return mostly_lone & (observed_s < stretches * DAY_S)


def clearly_above(passages: int, observed_s: float, trains_per_day: float) -> bool:
    """Return whether a count exceeds a rate by a tenth, and by more than chance would explain."""
    expected = trains_per_day * observed_s / DAY_S
    return passages > max(1.1 * expected, expected + 3 * math.sqrt(expected))


def clearly_below(passages: int, observed_s: float, trains_per_day: float) -> bool:
    """Return whether a count is a tenth under a rate, and by more than chance would explain."""
    expected = trains_per_day * observed_s / DAY_S
    return passages < min(0.9 * expected, expected - 2 * math.sqrt(expected))
