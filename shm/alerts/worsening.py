"""When an alert has got clearly worse than it was when it was acknowledged."""

import math
import time

from shm.store.alerts import Acknowledgement, Figures
from shm.util.times import DAY_NS

# Twice what the published index wanders by with the mix of trains.
_BETA_LOST = 0.2
_GROWN_BY_HALF, _LEAST_FURTHER_DROP = 1.5, 0.1
_HIGHER_RANGE = 1.1
_ANOTHER_STEP_NS = 30 * DAY_NS
_LASTED_NS = 7 * DAY_NS


def is_clearly_worse(rule: str, seen: Acknowledgement, now: Figures) -> bool:
    """Compare an alert's figures with those that it was acknowledged with."""
    then = seen.figures
    match rule:
        case "beta_below_target":
            return _lower(now) < _lower(then) - _BETA_LOST
        case "years_left":
            left, had = now["years_to_target"], then["years_to_target"]
            return _lower(now) < _lower(then) - _BETA_LOST or bool(left < min(had / 2, had - 1))
        case "beta_drop":
            drop = then["beta_drop"]
            return bool(now["beta_drop"] > max(_GROWN_BY_HALF * drop, drop + _LEAST_FURTHER_DROP))
        case "range_beyond_validity" | "high_range":
            highest_mpa = then.get("highest_range_mpa", then["max_range_mpa"])
            return bool(
                now.get("highest_range_mpa", now["max_range_mpa"]) > _HIGHER_RANGE * highest_mpa
            )
        case "zero_jump":
            return bool(now["largest_jump_ue"] > _GROWN_BY_HALF * then["largest_jump_ue"])
        case "traffic_changed":
            moved = abs(now["step_ns"] - then["step_ns"]) > _ANOTHER_STEP_NS
            step, was = (math.log(min(max(f["ratio"], 0.01), 100)) for f in (now, then))
            return moved or step * was < 0 or abs(step) > abs(was) + math.log(_GROWN_BY_HALF)
        case "conflicting_imports":
            return not set(now["imports"]) <= set(then["imports"])
        case "faulty_gauge":
            return now["health"] not in then.get("faults", [then["health"]])
        case "program_fault":
            return now["step"] not in then.get("steps", [then["step"]])
        case "no_trains":
            return bool(now["quiet_days"] > 2 * then["quiet_days"])
        case _:  # The rules on the service, which go by the wall clock.
            return time.time_ns() - seen.time_ns > _LASTED_NS


def _lower(figures: Figures) -> float:
    return float(min(figures["beta"], figures["beta_miner"]))
