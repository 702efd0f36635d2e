"""The rules on β: below the target, few years left, and a drop."""

import math
from dataclasses import dataclass

from ingest.frame import NS_PER_S
from reliability.beta import BetaForecast
from reliability.damage_rate_change import DamageRateChange
from reliability.history import Assessment
from reliability.reference import ENOUGH_PASSAGES
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Config
from shm.store.alerts import Figures
from shm.util.text import years

# The published index wanders by about 0.1 with the mix of trains in a window.
_MARGIN = 0.2
_OTHER_PAST = "Other trains now stand for the past, which need not mean that the bridge is better. "


@dataclass(frozen=True)
class BetaLimits:
    """All of a config that the rules on β read. When it changes, the figures are checked again."""

    target: float
    years_left: float
    drop: float
    within_days: float
    window_days: float

    @classmethod
    def of(cls, config: Config) -> "BetaLimits":
        rules, reliability = config.rules, config.reliability
        return cls(
            target=reliability.target,
            years_left=rules.years_left,
            drop=rules.drop,
            within_days=rules.within_days,
            window_days=reliability.window_days,
        )


class BetaRules:
    """Fires and resolves `beta_below_target`, `years_left` and `beta_drop`."""

    def __init__(self, state: AlertState, limits: BetaLimits) -> None:
        self._state, self._limits, self._target = state, limits, limits.target

    def check(self, sensor: str, assessment: Assessment, time_ns: int, new_config: bool) -> None:
        """Check a sensor's β, if it has one. With a new config, resolving needs no margin."""
        if assessment.forecast is not None:
            margin = 0.0 if new_config else _MARGIN
            self._check_level(sensor, assessment, assessment.forecast, time_ns, margin)
            self._check_drop(sensor, assessment, assessment.forecast, time_ns, new_config)

    def _check_level(
        self,
        sensor: str,
        assessment: Assessment,
        forecast: BetaForecast,
        time_ns: int,
        margin: float,
    ) -> None:
        state, target, limit_years = self._state, self._target, self._limits.years_left
        for rule, years_ahead in ((Rule.BELOW_TARGET, 0.0), (Rule.YEARS_LEFT, limit_years)):
            beta, is_open = forecast.lowest_until(years_ahead), (rule, sensor) in state.open
            if beta < target:
                worse_is_open = (
                    rule is Rule.YEARS_LEFT and (Rule.BELOW_TARGET, sensor) in state.open
                )
                surely = _at_best(assessment, forecast, years_ahead) < target
                if is_open or (surely and not worse_is_open):
                    text = self._level_text(rule, assessment, forecast)
                    state.fire(rule, sensor, time_ns, text, self._figures(assessment, forecast))
            elif is_open and beta >= target + margin and (assessment.trusted or not margin):
                growing = margin and assessment.reference.totals.until_s >= time_ns / NS_PER_S
                cause = _OTHER_PAST if growing else ""
                state.resolve(rule, sensor, time_ns, f"{cause}{self._present_text(forecast)}")

    def _check_drop(
        self,
        sensor: str,
        assessment: Assessment,
        forecast: BetaForecast,
        time_ns: int,
        new_config: bool,
    ) -> None:
        limits, rate_change = self._limits, assessment.rate_change
        if rate_change is not None and rate_change.beta_drop > limits.drop:
            text = (
                f"β drops by {rate_change.beta_drop:.2f} if traffic stays as in the last "
                f"{limits.within_days:g} days. Likely cause: {_cause(rate_change)}. "
                f"{self._present_text(forecast)}{_caveat(assessment)}"
            )
            self._state.fire(Rule.DROP, sensor, time_ns, text, self._figures(assessment, forecast))
        elif new_config and not self._state.unseen_for(0, Rule.DROP, sensor, time_ns):
            # The last passage showed the drop. Left open, it would later seem to have eased.
            text = f"No drop of over {limits.drop:g} is shown. {self._present_text(forecast)}"
            self._state.resolve(Rule.DROP, sensor, time_ns, text)
        else:
            clear = rate_change is None or rate_change.beta_lost < limits.drop / 2
            # With too few trains to tell, it waits until β itself rests on the new traffic.
            clear_days = limits.window_days if rate_change is None else limits.within_days
            if clear and self._state.unseen_for(clear_days, Rule.DROP, sensor, time_ns):
                text = (
                    "The last days no longer stand out from the window: the traffic has eased, or "
                    f"has become the norm. {self._present_text(forecast)}"
                )
                self._state.resolve(Rule.DROP, sensor, time_ns, text)

    def _level_text(self, rule: Rule, assessment: Assessment, forecast: BetaForecast) -> str:
        rate_change = assessment.rate_change
        cause = (
            _cause(rate_change)
            if rate_change is not None and rate_change.beta_drop > 0
            else f"the damage of {forecast.age_years:.0f} years of traffic"
        )
        present = (
            f"β is {forecast.lower():.2f}, below the target of {self._target:g}."
            if rule is Rule.BELOW_TARGET
            else f"Under {self._limits.years_left:g} years are left. {self._present_text(forecast)}"
        )
        return f"{present} Likely cause: {cause}. Have the detail inspected.{_caveat(assessment)}"

    def _present_text(self, forecast: BetaForecast) -> str:
        years_left = forecast.years_to_target(self._target)
        left = f"{years(years_left)} years to" if years_left else "at or below"
        return f"β is now {forecast.lower():.2f}, {left} the target of {self._target:g}."

    def _figures(self, assessment: Assessment, forecast: BetaForecast) -> Figures:
        return {
            "beta": forecast.beta(),
            "beta_miner": forecast.beta_miner(),
            "beta_drop": assessment.rate_change.beta_drop if assessment.rate_change else 0.0,
            "years_to_target": forecast.years_to_target(self._target),
            "target": self._target,
            "provisional": assessment.provisional,
            "trusted": assessment.trusted,
            "reservations": list(map(str, assessment.reservations)),
        }


def _at_best(assessment: Assessment, forecast: BetaForecast, years_ahead: float) -> float:
    """Return β, allowing for a provisional window's few trains having been heavy ones by chance."""
    few = assessment.window_passages < ENOUGH_PASSAGES and assessment.reference.provisional
    share = 1 / (1 + 3 / math.sqrt(max(assessment.window_passages, 1))) if few else 1.0
    return forecast.lowest_until(years_ahead, share)


def _cause(rate_change: DamageRateChange) -> str:
    if math.isinf(rate_change.damage_ratio):
        return "heavier trains, whose ranges now pass the gate"
    heavier = f"heavier trains (each does {rate_change.damage_ratio:.1f} times the damage)"
    more = f"more trains ({rate_change.trains_ratio:.1f} times as many a day)"
    by_weight, by_number = math.log(rate_change.damage_ratio), math.log(rate_change.trains_ratio)
    if min(by_weight, by_number) > (by_weight + by_number) / 3:
        return f"{heavier}, and {more}"
    if by_number > by_weight:
        return more
    return f"{heavier}; if only this sensor shows it, a change in the structure or the gauge"


def _caveat(assessment: Assessment) -> str:
    words = ", ".join(assessment.reservations)
    if not assessment.trusted:
        return f" This sensor is not trusted ({words}); see the status."
    if words:
        return f" A fault of the signal ({words}) may be the cause; see the status."
    if assessment.below_stated_rate:
        return " Fewer trains are seen than the config states; see the status."
    return " The figures are provisional." if assessment.provisional else ""
