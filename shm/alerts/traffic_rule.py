"""The rule `traffic_changed`: the record has two levels of traffic, and one stands for the past."""

import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime

from ingest.frame import NS_PER_S
from reliability.past_level import CLEARLY_OTHER_RATE, PastLevel
from reliability.traffic_step import TrafficStep
from shm.alerts.state import AlertState, Rule
from shm.alerts.updates import TrafficChange
from shm.config.setup import Setup
from shm.util.text import listed
from shm.util.times import DAY_NS


class TrafficRule:
    """Fires for a step in the damage a day, with the lines of config that would settle it."""

    def __init__(self, state: AlertState, setup: Setup) -> None:
        self._state, self._setup = state, setup
        self._checked_day: int | None = None

    @property
    def is_open(self) -> bool:
        return (Rule.TRAFFIC_CHANGED, None) in self._state.open

    def is_due(self, last_end_ns: int | None, past_changed: bool) -> bool:
        """Tell whether to look again: once for each day of data, and when earlier data changed."""
        return (last_end_ns or 0) // DAY_NS != self._checked_day or (past_changed and self.is_open)

    def check(self, change: TrafficChange | None, last_end_ns: int | None) -> None:
        self._checked_day = (last_end_ns or 0) // DAY_NS
        if change is None:
            text = (
                "The config now states the reference."
                if self._setup.config.reliability.reference
                else "The record no longer has a step in the damage a day that the config leaves "
                "unexplained."
            )
            self._state.resolve(Rule.TRAFFIC_CHANGED, None, last_end_ns or 0, text)
            return
        step_ns = round(change.step.after.from_s * NS_PER_S)
        figures = {"ratio": change.step.ratio, "step_ns": step_ns}
        for name, level in (("earlier", change.earlier), ("later", change.later)):
            if level is not None and level.beta_miner is not None:
                figures[f"beta_miner_{name}"] = level.beta_miner
        text = "\n".join(self._paragraphs(change))
        self._state.fire(Rule.TRAFFIC_CHANGED, None, last_end_ns or 0, text, figures)

    def _paragraphs(self, change: TrafficChange) -> Iterator[str]:
        step = change.step
        yield (
            f"Since {_instant(step.after.from_s)[:10]}, the damage a day at {change.sensor} is "
            f"{_ratio(step.ratio)} what it was ({_levels(step)}). The first observed year stands "
            "for the unmonitored past, so β may be wrong. Say in the config which traffic is like "
            "the past's, each key under its table."
        )
        for name, level in (("earlier", change.earlier), ("later", change.later)):
            if level is None:
                yield f"The {name} traffic has too few trains to stand for the past."
            else:
                beta = "" if level.beta_miner is None else f", β Miner is {level.beta_miner:.2f}"
                yield from (f"If the {name}{beta}:", *_lines(level))
        before, after = step.before, step.after
        rates = [level.trains_per_day or 1e-9 for level in (before, after)]
        alone = len(change.stepped) <= max(change.steady, 1)
        # With as many trains as before, the step may be one of the gauge.
        if alone and max(rates) < CLEARLY_OTHER_RATE * min(rates) and after.mean_damage > 0:
            m = self._setup.basis.detail(change.sensor).resistance.m
            only = f"Only {listed(change.stepped)} changed. " if change.steady else ""
            yield from (
                f"{only}If the traffic is as it was, have the gauge and the member inspected: a "
                "crack looks the same. For work on the member, add an event of kind "
                '"strengthened". Only if the gauge proves to read wrongly:',
                '[[events]]\nkind = "gain"',
                f"from = {_instant(after.from_s)}",
                f"sensors = {json.dumps(list(change.stepped), ensure_ascii=False)}",
                f"factor = {(before.mean_damage / after.mean_damage) ** (1 / m):.3g}",
            )


def _ratio(ratio: float) -> str:
    if ratio > 100:
        return "over 100 times"
    return f"{ratio:.1f} times" if ratio > 1 else f"{max(ratio, 0.01):.0%} of"


def _levels(step: TrafficStep) -> str:
    before, after, parts = step.before, step.after, []
    if before.trains_per_day is not None and after.trains_per_day is not None:
        parts.append(f"{before.trains_per_day:.1f} trains a day, then {after.trains_per_day:.1f}")
    if before.mean_damage > 0:
        parts.append(f"a train does {after.mean_damage / before.mean_damage:.2f} times the damage")
    return "; ".join(parts) or "no damage was counted before"


def _lines(level: PastLevel) -> Iterator[str]:
    if level.trains_per_day is not None:
        yield f"[bridge]\ntrains_per_day = {level.trains_per_day:.1f}"
    yield f"[reliability]\nreference = [{', '.join(map(_instant, level.reference))}]"
    if (period := level.period) is not None:
        yield f"[[traffic]]\nfrom = {_instant(period.from_s)}"
        if math.isfinite(period.until_s):
            yield f"until = {_instant(period.until_s)}"
        yield f"trains_per_day = {period.trains_per_day:.1f}"


def _instant(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
