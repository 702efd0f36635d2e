"""The two classifiers. Fitting needs scikit-learn or minisom; applying needs only numpy."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from estimators.arrays import FloatArray, IntArray
from estimators.features import Features, loaded_track

ClassifierName = Literal["kmeans", "som", "none"]
LOAD_CLASSES = 4
_SOM_STEPS = 2000


@dataclass(frozen=True)
class Label:
    """A passage's track and load class."""

    track: int
    load_class: int | None = None
    group: int = -1
    """Which of the classifier's classes this is; -1 for none."""


@dataclass(frozen=True, eq=False)
class RmsKMeans:
    """A classifier that finds the track by its gauges' RMS, and the load class by k-means.

    The k-means is on the mean RMS.
    """

    name: ClassVar[ClassifierName] = "kmeans"
    gauge_tracks: IntArray
    group_tracks: IntArray
    group_classes: IntArray
    centres_ue: FloatArray
    shares: FloatArray
    """(groups, gauges): each gauge's usual RMS over the mean, to allow for a faulty one."""

    @classmethod
    def fit(cls, passages: Sequence[Features], tracks: IntArray, seed: int) -> "RmsKMeans":
        from sklearn.cluster import KMeans

        rms_ue = np.array([each.rms_ue for each in passages])
        on_track = np.array([loaded_track(row, tracks) for row in rms_ue])
        groups = []
        for track in np.unique(on_track):
            theirs = rms_ue[on_track == track]
            means_ue = theirs.mean(axis=1, keepdims=True)
            count = min(LOAD_CLASSES, len(np.unique(means_ue.round(3))))
            found = KMeans(count, n_init=10, random_state=seed).fit(means_ue).cluster_centers_
            share = theirs.mean(axis=0) / theirs.mean()
            groups += [(track, n, ue, share) for n, ue in enumerate(np.sort(found[:, 0]), start=1)]
        return cls(tracks, *map(np.array, zip(*groups, strict=True)))

    def label(self, passage: Features) -> Label:
        track = loaded_track(passage.rms_ue, self.gauge_tracks)
        groups = np.flatnonzero(self.group_tracks == track)
        if not len(groups):
            return Label(track)
        healthy = ~np.isnan(passage.rms_ue)
        mean_ue = passage.rms_ue[healthy].sum() / self.shares[groups[0], healthy].sum()
        group = int(groups[np.abs(self.centres_ue[groups] - mean_ue).argmin()])
        return Label(track, int(self.group_classes[group]), group)


@dataclass(frozen=True, eq=False)
class PomSom:
    """A 2×2 self-organizing map on the first POM, and another within each occupied cell."""

    name: ClassVar[ClassifierName] = "som"
    gauge_tracks: IntArray
    cell_poms: FloatArray
    group_cells: IntArray
    group_tracks: IntArray
    group_classes: IntArray
    group_poms: FloatArray

    @classmethod
    def fit(cls, passages: Sequence[Features], tracks: IntArray, seed: int) -> "PomSom":
        poms = np.array([each.pom for each in passages])
        rms_ue = np.array([each.rms_ue for each in passages])
        cell_poms, cells = _occupied_cells(poms, seed)
        groups = []
        for cell in range(len(cell_poms)):
            theirs_ue = rms_ue[cells == cell]
            track = loaded_track(theirs_ue.mean(axis=0), tracks)
            inner_poms, inner = _occupied_cells(poms[cells == cell], seed)
            order = np.argsort([theirs_ue[inner == i].mean() for i in range(len(inner_poms))])
            groups += [(cell, track, n, pom) for n, pom in enumerate(inner_poms[order], start=1)]
        return cls(tracks, cell_poms, *map(np.array, zip(*groups, strict=True)))

    def label(self, passage: Features) -> Label:
        groups = np.flatnonzero(self.group_cells == _nearest(self.cell_poms, passage.pom))
        group = int(groups[_nearest(self.group_poms[groups], passage.pom)])
        return Label(int(self.group_tracks[group]), int(self.group_classes[group]), group)


@dataclass(frozen=True, eq=False)
class Unclassified:
    """A classifier with no classes: one model for all passages, to compare the others with."""

    name: ClassVar[ClassifierName] = "none"
    gauge_tracks: IntArray
    group_tracks: IntArray

    @classmethod
    def fit(cls, passages: Sequence[Features], tracks: IntArray, seed: int) -> "Unclassified":
        return cls(tracks, np.empty(0, dtype=np.int64))

    def label(self, passage: Features) -> Label:
        return Label(loaded_track(passage.rms_ue, self.gauge_tracks))


Classifier = RmsKMeans | PomSom | Unclassified
CLASSIFIERS: dict[str, type[Classifier]] = {
    "kmeans": RmsKMeans,
    "som": PomSom,
    "none": Unclassified,
}


def _occupied_cells(poms: FloatArray, seed: int) -> tuple[FloatArray, IntArray]:
    """Train a 2×2 map, and return the weights of its occupied cells and the cell of each POM."""
    from minisom import MiniSom

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # It advises on sizes of map we do not choose.
        som = MiniSom(2, 2, poms.shape[1], sigma=0.7, learning_rate=0.5, random_seed=seed)
        som.random_weights_init(poms)
        som.train(poms, _SOM_STEPS, random_order=True)
    weights = som.get_weights().reshape(4, -1)
    occupied, cells = np.unique([_nearest(weights, pom) for pom in poms], return_inverse=True)
    return weights[occupied], cells


def _nearest(weights: FloatArray, pom: FloatArray) -> int:
    healthy = ~np.isnan(pom)
    if not healthy.all():
        # The POM has unit length over fewer gauges, so the weights must too.
        weights = weights[:, healthy]
        weights = weights / np.linalg.norm(weights, axis=1, keepdims=True).clip(min=1e-12)
    return int(((weights - pom[healthy]) ** 2).sum(axis=1).argmin())
