"""The estimators against their formulas, worked with a real SVD of the snapshots."""

import numpy as np
import pytest
from sklearn import metrics

from estimators import svd
from estimators.classifiers import PomSom, RmsKMeans
from estimators.features import Features
from estimators.metrics import Agreement

RNG = np.random.default_rng(0)
X = RNG.normal(size=(7, 3)) @ RNG.normal(size=(3, 500)) + 0.05 * RNG.normal(size=(7, 500))
M, V = np.array([0, 2, 3, 5, 6]), np.array([1, 4])
U, SIGMA, _ = np.linalg.svd(X, full_matrices=False)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_truncated_is_the_published_form(k):
    ours = svd.weights(X @ X.T, M, V, "truncated", np.array([k]))[0]
    assert ours == pytest.approx(U[V, :k] @ np.linalg.pinv(U[M, :k]))


@pytest.mark.parametrize("share", [1e-6, 0.1])
def test_weighted_is_its_formula(share):
    energy = U[M] * SIGMA**2 @ U[M].T
    ridge = share * np.trace(energy) / len(M) * np.eye(len(M))
    ours = svd.weights(X @ X.T, M, V, "weighted", np.array([share]))[0]
    assert ours == pytest.approx(U[V] * SIGMA**2 @ U[M].T @ np.linalg.inv(energy + ridge))
    residual = ((X[V] - ours @ X[M]) ** 2).sum(axis=1)
    assert svd.squared_error(X @ X.T, M, V, ours) == pytest.approx(residual)


def passage(shape, size, seed):
    rng = np.random.default_rng(seed)
    load = size * np.sin(np.linspace(0, np.pi, 200))
    return Features.of(np.outer(load, shape) + rng.normal(0, 0.2, (200, len(shape))))


def test_a_poms_sign_holds_when_its_largest_entries_tie():
    poms = [passage([1, -1, 0.2], 50, seed).pom for seed in range(20)]
    assert np.array(poms) == pytest.approx(np.tile([1, -1, 0.2], (20, 1)) / 2.04**0.5, abs=0.01)


SHAPES = {1: [1, 0.9, 0.2, 0.1], 2: [0.1, 0.2, 0.9, 1]}
TRACKS = np.array([1, 1, 2, 2])
SIZES = [20, 60, 110, 170]
CAMPAIGN = [passage(SHAPES[1 + n % 2], SIZES[n // 2 % 4], n) for n in range(40)]


def test_load_classes_run_from_light_to_heavy_even_with_a_gauge_out():
    classifier = RmsKMeans.fit(CAMPAIGN, TRACKS, seed=0)
    for shape in (SHAPES[2], [0.1, 0.2, 0.9, np.nan]):
        labels = [classifier.label(passage(shape, size, 99)) for size in SIZES]
        assert [(label.track, label.load_class) for label in labels] == [
            (2, n) for n in (1, 2, 3, 4)
        ]


@pytest.mark.parametrize("kind", [RmsKMeans, PomSom])
def test_with_no_tracks_there_is_one_and_one_passage_is_enough(kind):
    untracked = kind.fit(CAMPAIGN, TRACKS * 0, seed=0)
    assert {untracked.label(each).track for each in CAMPAIGN} == {1}
    label = kind.fit(CAMPAIGN[1:2], TRACKS, seed=0).label(CAMPAIGN[3])
    assert (label.track, label.load_class) == (2, 1)


def test_agreement_in_pieces_is_scikit_learns():
    agreement, measured, estimated = Agreement(), X[0] + np.arange(500) / 99, X[0] + X[1] / 9
    for piece in np.split(np.arange(500), [1, 90, 400]):
        agreement.add(measured[piece], estimated[piece])
    theirs = metrics.mean_squared_error, metrics.mean_absolute_error, metrics.r2_score
    ours = agreement.mse, agreement.mae, agreement.r2
    assert ours == pytest.approx([metric(measured, estimated) for metric in theirs])
