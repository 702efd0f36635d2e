"""Histories made from damages alone, and the closed forms to hold them against."""

import math
from datetime import UTC, datetime

import numpy as np

from reliability.accumulation import Elapsed, SensorPassages
from reliability.beta import BetaForecast, FutureTraffic
from reliability.detail import Detail
from reliability.history import History
from reliability.resistance import BUILT_IN
from reliability.spectrum import DetailProperties, PassageDamages
from reliability.timeline import Timeline
from reliability.totals import Outcome
from reliability.traffic import Traffic

HOUR, DAY, YEAR = 3600, 86_400, 365.25 * 86_400


def year_s(year, month=1, day=1):
    return datetime(year, month, day, tzinfo=UTC).timestamp()


START_S = year_s(2024)


def miner_index(damage_mpa3):
    """Of `riveted-d`, from the paper's mean and standard deviation in ksi."""
    load_ksi = damage_mpa3 ** (1 / 3) / 6.894757
    return (2140 - load_ksi) / math.hypot(208, 0.1 * load_ksi)


def steady_forecast(load_model, per_year, growth, damage_so_far=None):
    """Of a detail of 100 years, by Eq. 9."""
    passages = per_year * ((1 - (1 + growth) ** -100) / growth if growth else 100)
    damage = damage_so_far or passages * load_model.mean_damage
    future = (FutureTraffic(0, math.inf, per_year, growth),)
    return BetaForecast(load_model, 100, passages, damage, future)


def new_history(timeline=None, **traffic):
    """Of a detail that is 100 years old when monitoring begins."""
    timeline = Timeline(Traffic(**traffic), **{"opened_s": START_S - 100 * YEAR} | (timeline or {}))
    return History.of(Detail(DetailProperties(0.2), BUILT_IN["riveted-d"], timeline))


def elapsed(observed_s=0.0, outage_s=0.0, breaks=0, count=1):
    return Elapsed(*(np.zeros(count) + each for each in (observed_s, outage_s, breaks)))


def after(history, count, observed_s=HOUR, damage=1000.0, outage_s=0.0, breaks=0, trusted=True):
    """The history with more passages, each after so much time. A damage of None is missed."""
    times = elapsed(observed_s, outage_s, breaks, count)
    end_s = (history.totals.time_s or START_S) + np.cumsum(times.observed_s + times.outage_s)
    if damage is None:
        return history.extended(SensorPassages.uncounted(end_s, times, Outcome.MISSED))
    zero = np.zeros(count)
    damage = zero + damage
    damages = PassageDamages(10.0 * (damage > 0), damage, zero + 9, damage, zero)
    return history.extended(
        SensorPassages(end_s, end_s, times, zero, damages, zero, zero < trusted)
    )


def later(history, observed_s=0.0, outage_s=0.0):
    time_s = history.totals.time_s + observed_s + outage_s
    return history.later(time_s, elapsed(observed_s, outage_s))
