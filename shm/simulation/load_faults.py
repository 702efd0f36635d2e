"""Unusual trains and changes of the structure: strain that the steel really has."""

from dataclasses import replace

import numpy as np

from reliability.traffic import DAY_S, YEAR_DAYS
from shm.simulation.scene import REST_S, Fault, Scene
from shm.simulation.span import ELEMENT_M, NODES, SPAN_M, STRINGERS_OF_TRACK, build_span
from shm.simulation.trains import HEAVIEST_KIND, ore_train, standard_train

_WHEEL_TURN_M = 2.9
_REBOUND = -0.35
_SLOW_TRAIN_M_PER_S = 60 / 3.6
# Cars are fuller in the busy season, by this share of the swing in the number of trains.
_LOAD_SEASON = 0.2


def season(fault: Fault, at_s: float) -> float:
    """Return a cosine with a period of a year, which is 1 on the fault's `day`."""
    return float(np.cos(2 * np.pi * (at_s / DAY_S - fault.options["day"]) / YEAR_DAYS))


def ore_cars(fault: Fault, scene: Scene) -> None:
    if fault.rng.random() < fault.size:
        axle_kn = fault.options["kn"] * scene.load_factor
        train = ore_train(fault.rng, fault.options["metres"], axle_kn)
        speed_m_per_s = _SLOW_TRAIN_M_PER_S * fault.rng.uniform(0.8, 1.2)
        scene.runs[-1] = replace(scene.runs[-1], train=train, speed_m_per_s=speed_m_per_s)


def heavy_train(fault: Fault, scene: Scene) -> None:
    if fault.strikes(scene):
        run = scene.runs[-1]
        scene.runs[-1] = replace(
            run,
            train=standard_train(HEAVIEST_KIND).scaled(fault.size * scene.load_factor),
            track=int(fault.options["track"]) or run.track,
            speed_m_per_s=_SLOW_TRAIN_M_PER_S,
        )


def fast_trains(fault: Fault, scene: Scene) -> None:
    scene.runs[-1] = replace(scene.runs[-1], speed_m_per_s=fault.size / 3.6)


def traffic_seasons(fault: Fault, scene: Scene) -> None:
    """Load the cars by the season. `timetable.py` does the same to the number of trains."""
    run, factor = scene.runs[-1], 1 + _LOAD_SEASON * fault.size * season(fault, scene.start_s)
    scene.runs[-1] = replace(run, train=run.train.scaled(factor))


def wheel_flat(fault: Fault, scene: Scene) -> None:
    """Add a blow and its rebound for each turn of one wheel, by the gauges' influence lines."""
    if not fault.strikes(scene):
        return
    run, rng = scene.runs[0], fault.rng
    stringer = rng.choice(STRINGERS_OF_TRACK[run.track])
    influence = build_span().influence_ue_per_n[stringer]
    along_m = np.arange(rng.uniform(0, _WHEEL_TURN_M), SPAN_M, _WHEEL_TURN_M)
    blows_s = REST_S + (rng.choice(run.train.behind_m) + along_m) / run.speed_m_per_s
    nodes = np.rint(along_m / ELEMENT_M).astype(np.int64)
    felt = influence[nodes if run.eastbound else NODES - 1 - nodes][:, scene.columns]
    width = max(1, round(fault.options["ms"] / 1000 * scene.rate_hz))
    pulse = np.sin(np.pi * (np.arange(width) + 0.5) / width)
    shape = np.concatenate([pulse, _REBOUND * pulse]) * fault.size / influence.max()
    for at_s, gauges in zip(blows_s, felt, strict=True):
        first = round(at_s * scene.rate_hz)
        scene.true_ue[first : first + len(shape)] += np.outer(shape, gauges)


def stiffness_seasons(fault: Fault, scene: Scene) -> None:
    """Scale the strain by the season, and some gauges' twice as much as others'."""
    exposure = np.random.default_rng(1).uniform(0.5, 1, max(scene.columns) + 1)[scene.columns]
    scene.true_ue *= 1 - fault.size * exposure * season(fault, scene.start_s)


def two_spans(fault: Fault, scene: Scene) -> None:
    """Let the gauges feel an eastbound train later than the others do, and a westbound earlier."""
    if not scene.runs:
        return
    rows = round(fault.size * scene.rate_hz)
    late = np.isin(np.arange(len(scene.columns)), fault.columns) == scene.runs[0].eastbound
    scene.true_ue = np.pad(scene.true_ue, ((0, rows), (0, 0)))
    scene.true_ue[:, late] = np.roll(scene.true_ue[:, late], rows, axis=0)
