"""The rules on β: below the target, few years left, and a drop."""

import math

from ingest.frame import NS_PER_S
from reliability.beta import BetaForecast
from reliability.damage_rate_change import DamageRateChange
from reliability.history import Assessment
from reliability.traffic import DAY_S
from shm.alerts.state import AlertState, Figures, Rule
from shm.config.schema import Config
from shm.util.text import years

# The published index wanders by about 0.1 with the mix of trains in a window.
_MARGIN = 0.2


class BetaRules:
    def __init__(self, book: AlertState, config: Config) -> None:
        self._book, self._rules, self._target = book, config.rules, config.reliability.target
        self._window_days = config.reliability.window_days

    def judge(self, sensor: str, assessment: Assessment, time_ns: int, repriced: bool) -> None:
        """With no β, nothing changes. After a change of config, no margin is needed to resolve."""
        if assessment.forecast is not None:
            margin = 0.0 if repriced else _MARGIN
            self._on_level(sensor, assessment, assessment.forecast, time_ns, margin)
            self._on_drop(sensor, assessment, assessment.forecast, time_ns)

    def _on_level(
        self,
        sensor: str,
        assessment: Assessment,
        forecast: BetaForecast,
        time_ns: int,
        margin: float,
    ) -> None:
        book, target, limit_years = self._book, self._target, self._rules.years_left
        for rule, years_ahead in ((Rule.BELOW_TARGET, 0.0), (Rule.YEARS_LEFT, limit_years)):
            beta, is_open = forecast.lower(years_ahead), (rule, sensor) in book.open
            if beta < target:
                told_worse = rule is Rule.YEARS_LEFT and (Rule.BELOW_TARGET, sensor) in book.open
                surely = _at_best(assessment, forecast, years_ahead) < target
                if is_open or (surely and not told_worse):
                    text = self._level_text(rule, assessment, forecast)
                    book.fire(rule, sensor, time_ns, text, self._figures(assessment, forecast))
            elif is_open and beta >= target + margin and (assessment.trusted or not margin):
                book.resolve(rule, sensor, time_ns, self._standing(forecast))

    def _on_drop(
        self, sensor: str, assessment: Assessment, forecast: BetaForecast, time_ns: int
    ) -> None:
        rules, rate_change = self._rules, assessment.rate_change
        if rate_change is not None and rate_change.beta_drop > rules.drop:
            text = (
                f"β drops by {rate_change.beta_drop:.2f} if traffic stays as in the last "
                f"{rules.within_days:g} days. Likely cause: {_cause(rate_change)}. "
                f"{self._standing(forecast)}{_caveat(assessment)}"
            )
            self._book.fire(Rule.DROP, sensor, time_ns, text, self._figures(assessment, forecast))
        elif (alert := self._book.open.get((Rule.DROP, sensor))) is not None:
            calm = rate_change is None or rate_change.beta_lost < rules.drop / 2
            # With too few trains to tell, it waits until β itself rests on the new traffic.
            calm_days = self._window_days if rate_change is None else rules.within_days
            if calm and time_ns - alert.seen_ns > calm_days * DAY_S * NS_PER_S:
                text = (
                    "The last days no longer stand out from the window: the traffic has eased, or "
                    f"has become the norm. {self._standing(forecast)}"
                )
                self._book.resolve(Rule.DROP, sensor, time_ns, text)

    def _level_text(self, rule: Rule, assessment: Assessment, forecast: BetaForecast) -> str:
        rate_change = assessment.rate_change
        cause = (
            _cause(rate_change)
            if rate_change is not None and rate_change.beta_drop > 0
            else f"the damage of {forecast.age_years:.0f} years of traffic like today's"
        )
        standing = (
            f"β is {forecast.lower():.2f}, below the target of {self._target:g}."
            if rule is Rule.BELOW_TARGET
            else f"Under {self._rules.years_left:g} years are left. {self._standing(forecast)}"
        )
        return f"{standing} Likely cause: {cause}. Have the detail inspected.{_caveat(assessment)}"

    def _standing(self, forecast: BetaForecast) -> str:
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
        }


def _at_best(assessment: Assessment, forecast: BetaForecast, years_ahead: float) -> float:
    """β, allowing for a provisional window's few trains having been heavy ones by chance."""
    if not assessment.provisional or forecast.damage_so_far is not None:
        return forecast.lower(years_ahead)
    share = 1 / (1 + 3 / math.sqrt(max(assessment.window_passages, 1)))
    load_model, passages = forecast.load_model, share * forecast.passages(years_ahead)
    return min(load_model.beta(passages), load_model.beta_miner(passages * load_model.mean_damage))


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
    if not assessment.trusted:
        return " This sensor is not trusted."
    return " The figures are provisional." if assessment.provisional else ""
