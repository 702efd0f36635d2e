"""Faults of the gauges, the wires, the logger and the link: they change only what is read."""

import numpy as np

from ingest.frame import BoolArray, FloatArray
from reliability.traffic import DAY_S
from shm.simulation.scene import Fault, Scene

_WEEK_S = 7 * DAY_S
_MAINS_WANDER_S = 900.0
_HUM_RISE_S = 0.3


def crack(fault: Fault, scene: Scene) -> None:
    _lose_response(fault, scene, fault.size)


def loose_glue(fault: Fault, scene: Scene) -> None:
    if fault.began_s is None:
        fault.began_s = scene.start_s
    weeks = (scene.start_s - fault.began_s) / _WEEK_S
    _lose_response(fault, scene, 1 - (1 - fault.size) ** weeks)


def _lose_response(fault: Fault, scene: Scene, share: float) -> None:
    """Take a share off the load's strain, and leave what the other faults have left of it."""
    lost_ue = share * scene.response[fault.columns] * scene.true_ue[:, fault.columns]
    scene.read_ue[:, fault.columns] -= lost_ue
    scene.response[fault.columns] *= 1 - share


def clipping(fault: Fault, scene: Scene) -> None:
    if scene.runs:
        zero_ue = scene.zero_ue[fault.columns]
        read_ue = scene.read_ue[:, fault.columns]
        scene.read_ue[:, fault.columns] = read_ue.clip(zero_ue - fault.size, zero_ue + fault.size)


def burst(fault: Fault, scene: Scene) -> None:
    """Add a flat-topped pulse, at least one sample wide."""
    if fault.strikes(scene):
        first, rows = _row_struck(fault, scene), fault.options["ms"] / 1000 * scene.rate_hz
        scene.read_ue[first : first + max(1, round(rows)), fault.columns] += fault.size


def zero_jump(fault: Fault, scene: Scene) -> None:
    scene.read_ue[:, fault.columns] += fault.lasting_ue
    if fault.strikes(scene):
        scene.read_ue[_row_struck(fault, scene) :, fault.columns] += fault.size
        fault.lasting_ue += fault.size


def _row_struck(fault: Fault, scene: Scene) -> int:
    """Pick a row well inside the train."""
    first_s, last_s = scene.loaded_s()
    at_s = first_s + fault.rng.uniform(0.1, 0.9) * (last_s - first_s)
    return round((at_s - scene.start_s) * scene.rate_hz)


def hum(fault: Fault, scene: Scene) -> None:
    scene.read_ue[:, fault.columns] += _mains_ue(fault, scene.seconds)[:, None]


def train_hum(fault: Fault, scene: Scene) -> None:
    if fault.strikes(scene):
        first_s, last_s = scene.loaded_s()
        inside_s = np.minimum(scene.seconds - first_s, last_s - scene.seconds)
        hum_ue = (inside_s / _HUM_RISE_S).clip(0, 1) * _mains_ue(fault, scene.seconds)
        scene.read_ue[:, fault.columns] += hum_ue[:, None]


def _mains_ue(fault: Fault, seconds: FloatArray) -> FloatArray:
    """Return a sine whose frequency wanders as a grid's does. Sampling folds it by itself."""
    wander = _MAINS_WANDER_S * np.sin(2 * np.pi * seconds / _MAINS_WANDER_S)
    phase = 2 * np.pi * fault.options["hz"] * seconds + fault.options["wander"] * wander
    return np.asarray(fault.size * np.sin(phase))


def slow_logger(fault: Fault, scene: Scene) -> None:
    """Pass the readings through a Butterworth filter, and sample them at the slower rate."""
    from scipy.signal import butter, sosfilt

    read_ue, first_ue = scene.read_ue - scene.read_ue[0], scene.read_ue[0]
    if poles := round(fault.options["poles"]):
        corner_hz = fault.options["corner"] * fault.size
        read_ue = sosfilt(butter(poles, corner_hz, fs=scene.rate_hz, output="sos"), read_ue, axis=0)
    # Each tick of the slow clock belongs to one scene, so a continuous record has no gap.
    edges_s = scene.start_s + np.array([0, len(read_ue) / scene.rate_hz])
    seconds = np.arange(*np.ceil(np.round(edges_s * fault.size, 4))) / fault.size
    sampled = [np.interp(seconds, scene.seconds, column) for column in read_ue.T]
    scene.read_ue = np.column_stack(sampled) + first_ue
    scene.seconds, scene.logged_hz = seconds, fault.size


def freeze(fault: Fault, scene: Scene) -> None:
    if scene.has_train and scene.weight_rank() >= 1 - fault.size:
        scene.read_ue[:, fault.columns] = scene.read_ue[0, fault.columns]


def dropout(fault: Fault, scene: Scene) -> None:
    if scene.has_train and scene.weight_rank() >= 1 - fault.size:
        scene.read_ue[:, fault.columns] = np.nan


def missed_trains(fault: Fault, scene: Scene) -> None:
    if scene.runs and scene.weight_rank() < fault.size:
        _keep(scene, np.zeros(len(scene.seconds), dtype=bool))


def short_record(fault: Fault, scene: Scene) -> None:
    if scene.runs:
        _keep(scene, scene.seconds < scene.loaded_s()[0] + fault.size)


def lost_messages(fault: Fault, scene: Scene) -> None:
    if len(scene.seconds):
        message = (np.round(scene.seconds, 6) // fault.options["seconds"]).astype(np.int64)
        message -= message[0]
        _keep(scene, (fault.rng.random(message[-1] + 1) >= fault.size)[message])


def _keep(scene: Scene, rows: BoolArray) -> None:
    scene.seconds, scene.read_ue = scene.seconds[rows], scene.read_ue[rows]
