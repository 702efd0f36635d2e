"""Is a trusted `beta_miner` ever too high? Faulty bridges through the chain, against the truth."""

import argparse
import logging
import os
import re
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from benchmarks.faulty_bridges import ROWS, Bridge, draw_bridge
from benchmarks.measure import machine, met
from benchmarks.signal_truth import OPENED, Truth, beta_miner, stress_factor_for
from shm.intake.intake import passages_of
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import calibration_data_of
from shm.simulation import GAUGES, TRACKS
from shm.store import models
from tests.support.bridges import monitored, setup_of

FINAL_SEED = 150_200
"""For the published counts. Tune on any other."""
TOLERANCE = 0.15
LEAST_TRUSTED = 0.95
CAMPAIGN_TRAINS = 60
# These tell of a low β or a high range, and not of a fault behind it.
RULES_ON_LOAD = {
    "beta_below_target",
    "years_left",
    "beta_drop",
    "range_beyond_validity",
    "high_range",
    "traffic_changed",
    "reassessed",
}
# The words by which a note names a fault that gives no reservation and no alert.
NAMED_BY = {
    "missed-trains": "below the stated",
    **dict.fromkeys(("lost-messages", "short-record"), "seen in part"),
    **dict.fromkeys(("dropout", "freeze", "clipping"), "Missed passages"),
}


@dataclass(frozen=True)
class Outcome:
    """What became of one sensor."""

    bridge: int
    sensor: str
    kinds: tuple[str, ...]
    must_be_right: bool
    true_beta: float
    beta: float | None
    allowance: float
    """By how much the load error that a virtual sensor states is meant to lower its β."""
    trusted: bool
    reservations: tuple[str, ...]
    named: bool

    @property
    def error(self) -> float:
        return float("nan") if self.beta is None else self.beta - self.true_beta

    @property
    def too_high(self) -> bool:
        return self.trusted and self.error > TOLERANCE

    @property
    def too_low(self) -> bool:
        return self.error + self.allowance < -TOLERANCE

    @property
    def right(self) -> bool:
        return self.trusted and not self.too_high and not self.too_low

    @property
    def miss(self) -> str:
        """Which promise it breaks, if any."""
        if self.too_high:
            return "trusted and too high"
        if self.too_low and not self.named:
            return "too low, and not named"
        if self.must_be_right and not self.right:
            return "too low, but named" if self.trusted else "not trusted"
        return "a false reservation" if self.reservations and not self.kinds else ""

    def __str__(self) -> str:
        shown = "none" if self.beta is None else f"{self.beta:.2f} ({self.error:+.2f})"
        return (
            f"{self.sensor}: true {self.true_beta:.2f}, shown {shown}, "
            f"{'trusted' if self.trusted else 'untrusted'} {list(self.reservations)}"
        )


def config_of(bridge: Bridge, factors: Sequence[float]) -> dict:
    sensors = [
        {"id": name, "stress_factor": factor, "virtual": name in bridge.virtual}
        | ({"track": TRACKS[GAUGES.index(name)]} if bridge.tracks_given else {})
        for name, factor in zip(bridge.gauges, factors, strict=True)
    ]
    stated = bridge.trains_per_day if bridge.stated else None
    return {
        "bridge": {"id": "span", "opened": OPENED, "trains_per_day": stated},
        "signal": {
            "recording": "continuous" if bridge.continuous else "triggered",
            # On a quiet line, a day without a train is no outage.
            "outage_hours": max(24, 24 * 12 / bridge.trains_per_day),
            "notch_hz": bridge.notch_hz,
        },
        "sensors": sensors,
    }


def calibrate(bridge: Bridge, tables: dict, state: Path) -> None:
    """Fit a model on a month-old campaign with the same logger and spans, and no other fault."""
    live, config = bridge.simulation(), setup_of(**tables).config
    lasting = [f for f in live.faults if f.startswith(("slow-logger", "fast-trains", "two-spans"))]
    campaign = replace(
        live,
        trains=CAMPAIGN_TRAINS,
        seed=live.seed + 1,
        start_ns=live.start_ns - 30 * 86_400 * 10**9,
        trains_per_day=30,
        continuous=False,
        hidden=(),
        faults=tuple(lasting),
    )
    data = calibration_data_of(passages_of(campaign.frames(), config), config.sensors)
    models.save(state, data.fit(bridge.virtual, "kmeans", "weighted", sum_ue3, 0))


def run(bridge: Bridge, number: int) -> tuple[list[Outcome], dict]:
    """Return each sensor's outcome, and the status."""
    truth, frames, simulation = Truth(), [], bridge.simulation()
    for record in replace(simulation, continuous=False).records():
        truth.add(record)
        frames += [record.frame] if record.frame else []
    if bridge.continuous:  # the same trains again, as there is too much quiet time to keep
        frames = simulation.frames()
    lives_ue3 = truth.life_ue3(bridge.trains_per_day if bridge.stated else None)
    factors = [min(100, stress_factor_for(life, bridge.rng.uniform(1.5, 5))) for life in lives_ue3]
    tables = config_of(bridge, factors)
    with tempfile.TemporaryDirectory(prefix="shm-bench-") as folder:
        if bridge.virtual:
            calibrate(bridge, tables, Path(folder))
        status = monitored(frames, state=folder if bridge.virtual else None, **tables)
    outcomes = []
    for name, life_ue3, factor in zip(bridge.gauges, lives_ue3, factors, strict=True):
        shown, faults = status["sensors"][name], bridge.faults_at(name)
        true_beta, kinds = beta_miner(life_ue3, factor), tuple(fault.kind for fault in faults)
        outcomes.append(
            Outcome(
                number,
                name,
                kinds,
                all(fault.must_be_right for fault in faults),
                true_beta,
                shown["beta_miner"],
                true_beta - beta_miner(life_ue3, factor, shown["load_error"] or 0),
                shown["trusted"] and shown["beta_miner"] is not None,
                tuple(shown["reservations"]),
                is_named(status, name, kinds),
            )
        )
    return outcomes, status


def is_named(status: dict, sensor: str, kinds: Sequence[str]) -> bool:
    alerts = [a for a in status["alerts"] if a["sensor"] in (sensor, None)]
    patterns = [NAMED_BY[kind] for kind in kinds if kind in NAMED_BY]
    return bool(
        status["sensors"][sensor]["reservations"]
        or any(alert["rule"] not in RULES_ON_LOAD for alert in alerts)
        or any(re.search(pattern, note) for pattern in patterns for note in status["notes"])
    )


def outcomes_of(seed: int, only: str | None, number: int) -> list[Outcome]:
    logging.disable(logging.WARNING)
    try:
        return run(draw_bridge(seed, number, only), number)[0]
    except Exception as error:
        error.add_note(f"To run this bridge alone: --seed {seed} --explain {number}")
        raise


def explain(bridge: Bridge, number: int) -> None:
    print(bridge, bridge.simulation(), sep="\n\n", end="\n\n")
    outcomes, status = run(bridge, number)
    print(f"{status['passages']} passages, {status['incomplete_passages']} incomplete")
    for each in outcomes:
        keys = "health", "passages", "missed_passages", "made_good_passages", "glitches"
        print(each, *(f"{key} {status['sensors'][each.sensor][key]}" for key in keys), sep=", ")
        print(f"  {each.miss.upper()}\n" * bool(each.miss), end="")
    print(*(f"alert {a['rule']}: {a['message']}" for a in status["alerts"]), sep="\n")
    print(*(f"note: {note}" for note in status["notes"]), sep="\n")


def share_line(what: str, outcomes: Sequence[Outcome]) -> str:
    trusted, count = sum(each.trusted for each in outcomes), len(outcomes)
    share = trusted / count if count else 1.0
    return (
        f"{what}: {trusted} of {count} trusted, {share:.1%} (target: {LEAST_TRUSTED:.0%}, "
        f"{met(share >= LEAST_TRUSTED)}); {sum(o.right for o in outcomes)} of those within "
        f"{TOLERANCE} either way"
    )


def report(outcomes: Sequence[Outcome]) -> None:
    high = sum(each.too_high for each in outcomes)
    worst = max((each.error for each in outcomes if each.trusted), default=0)
    unnamed = sum(each.too_low and not each.named for each in outcomes)
    sound = [each for each in outcomes if not each.kinds]
    print(
        f"trusted and over {TOLERANCE} too high: {high} of {sum(o.trusted for o in outcomes)} "
        f"(target: 0, {met(not high)}); the worst is {worst:+.2f}",
        share_line("with no fault", sound) + f"; {sum(bool(o.reservations) for o in sound)} with "
        "a reservation",
        share_line("that must be right", [o for o in outcomes if o.kinds and o.must_be_right]),
        f"over {TOLERANCE} too low, with no fault named: {unnamed} (target: 0, {met(not unnamed)})",
        "\n| Fault | Sensors | Trusted | Within 0.15 | Too high | Too low, not named | Worst |",
        "| --- " * 7 + "|",
        sep="\n",
    )
    for kind in ("none", *sorted({kind for each in outcomes for kind in each.kinds})):
        some = [each for each in outcomes if kind in (each.kinds or ("none",))]
        counts = [(o.trusted, o.right, o.too_high, o.too_low and not o.named) for o in some]
        worst = max((f"{o.error:+.2f}" for o in some if o.trusted), key=float, default="")
        print("|", " | ".join(map(str, [kind, len(some), *map(sum, zip(*counts)), worst])), "|")  # noqa: B905


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bridges", type=int, default=200)
    parser.add_argument("--seed", type=int, default=FINAL_SEED)
    parser.add_argument("--workers", type=int, default=min(4, os.cpu_count() or 1))
    parser.add_argument("--only", choices=[*ROWS, "none"], help="give every bridge just this fault")
    parser.add_argument("--explain", type=int, metavar="N", help="run bridge N, and show it all")
    given = parser.parse_args()
    if given.explain is not None:
        return explain(draw_bridge(given.seed, given.explain, given.only), given.explain)
    print(f"{given.bridges} simulated bridges of seed {given.seed}; {machine()}")
    outcomes, started_s = [], time.monotonic()
    with ProcessPoolExecutor(given.workers) as pool:
        for found in pool.map(partial(outcomes_of, given.seed, given.only), range(given.bridges)):
            outcomes += found
            if missed := [each for each in found if each.miss]:
                bridge = draw_bridge(given.seed, found[0].bridge, given.only)
                print(f"bridge {found[0].bridge}, {bridge.logged_hz:g} Hz:", end=" ")
                print(*(fault.option for fault in bridge.faults))
                print(*(f"  {each}: {each.miss}" for each in missed), sep="\n", flush=True)
    print(f"\n{len(outcomes)} sensors, in {time.monotonic() - started_s:.0f} s")
    return report(outcomes)


if __name__ == "__main__":
    main()
