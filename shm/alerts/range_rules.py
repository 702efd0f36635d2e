"""The rules on a passage's largest stress range, and on jumps of the zero."""

from ingest.disturbance import DisturbanceKind
from reliability.reference import ENOUGH_PASSAGES
from reliability.totals import DamageTotals
from shm.alerts.state import AlertState, Rule
from shm.config.schema import Sensor
from shm.config.setup import Setup
from shm.store.passages import PassageRecord, SensorResult
from shm.util.times import format_minute


class RangeRules:
    """Fires for a range beyond the resistance's validity, one far above any before, or a jump."""

    def __init__(self, state: AlertState, setup: Setup) -> None:
        self._state, self._config, self._basis = state, setup.config, setup.basis

    def check(
        self,
        sensor: Sensor,
        result: SensorResult,
        before: DamageTotals[float],
        record: PassageRecord,
    ) -> None:
        self._check_zero(sensor, result, record)
        if result.spectrum is None or not result.trusted:
            return
        detail, rules = self._basis.detail(sensor.id), self._config.rules
        range_mpa = result.spectrum.max_range_ue * detail.properties.mpa_per_ue
        highest_mpa = before.max_sure_range_mpa if before.passages >= ENOUGH_PASSAGES else None
        valid_mpa = detail.resistance.valid_to_mpa
        for rule, limit_mpa, clear_days in (
            (Rule.BEYOND_VALIDITY, valid_mpa, self._config.reliability.window_days),
            (Rule.HIGH_RANGE, highest_mpa and highest_mpa * rules.range_factor, rules.within_days),
        ):
            if limit_mpa and range_mpa > limit_mpa:
                against = (
                    f'beyond the {valid_mpa:g} MPa that "{sensor.resistance}" holds for, so β is '
                    "extrapolated"
                    if rule is Rule.BEYOND_VALIDITY
                    else f"far above the highest before it, {highest_mpa:.1f} MPa"
                )
                when = format_minute(record.start_ns)
                text = (
                    f"A range of {range_mpa:.2f} MPa at {when} is {against}. "
                    "Likely cause: a very heavy train, a wheel flat, a blow, or a gauge's glitch."
                )
                so_far_mpa = self._state.figures(rule, sensor.id).get("highest_range_mpa", 0)
                figures = {
                    "max_range_mpa": range_mpa,
                    "limit_mpa": limit_mpa,
                    # A correction may have lowered the earlier ranges.
                    "highest_range_mpa": max(range_mpa, min(so_far_mpa, before.max_range_mpa)),
                }
                self._state.fire(rule, sensor.id, record.end_ns, text, figures)
            elif self._state.unseen_for(clear_days, rule, sensor.id, record.end_ns):
                above = f"range above {limit_mpa:.1f} MPa" if limit_mpa else "such range"
                text = f"No {above} has been seen for {clear_days:g} days."
                self._state.resolve(rule, sensor.id, record.end_ns, text)

    def _check_zero(self, sensor: Sensor, result: SensorResult, record: PassageRecord) -> None:
        marks = result.findings.marks if result.findings else ()
        jumps = [mark for mark in marks if mark.kind is DisturbanceKind.ZERO_JUMP]
        clear_days = self._config.reliability.window_days
        if jumps:
            jump = max(jumps, key=lambda mark: abs(mark.size_ue))
            text = (
                f"The zero jumped by {jump.size_ue:+,.0f} µε at {format_minute(jump.start_ns)}, "
                "under a train. The jump is not counted as a cycle. Likely cause: a connector or "
                "the logger. But a lasting offset may also be yield or a slipped rivet: inspect "
                "the place."
            )
            so_far_ue = self._state.figures(Rule.ZERO_JUMP, sensor.id).get("largest_jump_ue", 0)
            figures = {
                "jump_ue": jump.size_ue,
                "largest_jump_ue": max(abs(jump.size_ue), so_far_ue),
            }
            self._state.fire(Rule.ZERO_JUMP, sensor.id, record.end_ns, text, figures)
        elif self._state.unseen_for(clear_days, Rule.ZERO_JUMP, sensor.id, record.end_ns):
            text = f"The zero has not jumped for {clear_days:g} days."
            self._state.resolve(Rule.ZERO_JUMP, sensor.id, record.end_ns, text)
