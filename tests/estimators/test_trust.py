"""An estimate is right or it is not trusted, on a girder bridge whose tracks feel each other."""

import numpy as np
import pytest

from estimators.calibration import CalibrationData
from estimators.consistency import INCONSISTENT
from shm.pipeline.analysis import sum_ue3

GAUGES, TRACKS = tuple("ABCDEF"), np.array([1, 1, 1, 2, 2, 2])


def passage(track, seed):
    """Simulate a train: its track's girders follow one load, and the others see a quarter."""
    rng = np.random.default_rng([track, seed])
    phase = np.linspace(0, np.pi, 600)
    load = rng.uniform(80, 200) * np.sin(phase) * (1 + 0.3 * np.sin(rng.uniform(15, 30) * phase))
    shares = np.where(track == TRACKS, 1, 0.25) * [1, 0.8, 0.9, 1, 0.8, 0.9]
    return np.outer(np.pad(load, 100), shares) + rng.normal(0, 0.4, (800, 6))


def calibrated(passages, classifier="kmeans", virtual="F"):
    data = CalibrationData(GAUGES, TRACKS)
    for strain_ue in passages:
        data.add(strain_ue, 0, 0, one_train=True)
    return data.fit(virtual, classifier, "weighted", sum_ue3)


def estimate_of_f(model, strain_ue):
    classification = model.classify(strain_ue[:, :5], True, True, np.zeros(5, dtype=int))
    estimate = model.estimate(strain_ue[:, :5], classification, "F", sum_ue3)
    return estimate.trusted, np.cbrt(sum_ue3(estimate.strain_ue) / sum_ue3(strain_ue[:, 5]))


BOTH = [passage(1 + number % 2, number) for number in range(40)]


@pytest.mark.parametrize("classifier", ["kmeans", "som", "none"])
def test_a_track_that_has_lost_its_gauges(classifier):
    model = calibrated(BOTH, classifier)
    for track in (1, 2):
        strain_ue = passage(track, 99)
        assert estimate_of_f(model, strain_ue) == (True, pytest.approx(1, abs=0.03))
        strain_ue[:, 3:5] = np.nan
        assert not estimate_of_f(model, strain_ue)[0]


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("classifier", ["kmeans", "som"])
def test_a_train_on_a_track_that_calibration_never_saw(classifier, count):
    model = calibrated(BOTH[::2][:count], classifier)
    assert [estimate_of_f(model, passage(track, 99))[0] for track in (1, 2)] == [True, False]


def loose(strain_ue, gauge):
    return strain_ue * np.where(np.arange(6) == gauge, 0.1, 1)


def test_a_gauge_that_came_loose_as_the_campaign_ended_is_still_found():
    model = calibrated([*BOTH, loose(passage(1, 98), 0)])
    assert model.consistency.sensitivity(5)[1].tolist() == [True] + [False] * 4
    classification = model.classify(
        loose(passage(1, 99), 0)[:, :5], True, True, np.zeros(5, dtype=int)
    )
    assert classification.suspicion.tolist() == [INCONSISTENT, 0, 0, 0, 0]


@pytest.mark.parametrize("gauge", range(3))
def test_of_three_gauges_the_right_one_is_blamed(gauge):
    model = calibrated(BOTH[::2], virtual="DEF")
    classification = model.classify(
        loose(passage(1, 99), gauge)[:, :3], True, True, np.zeros(3, dtype=int)
    )
    assert np.flatnonzero(classification.suspicion).tolist() == [gauge]
    assert not classification.within_calibration
