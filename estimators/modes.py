"""What calibration keeps of the snapshot matrices: X Xᵀ for each class, in folds."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import FloatArray, IntArray
from estimators.classifiers import Label

FOLDS = 5
LEAST_FOR_A_CLASS = 10
LEAST_FOR_A_TRACK = 3
ALL_CLASSES = Label(track=0)


@dataclass(frozen=True, eq=False)
class Modes:
    """The sums of X Xᵀ from which each class's SVD modes follow, with the noise and a sample."""

    grams: FloatArray
    """(folds, groups + 1, gauges, gauges). The last group holds the passages with no class."""
    passages: IntArray
    """How many each group has."""
    group_tracks: IntArray
    offsets: FloatArray
    """(Σ y)² / rows for each gauge, which R² takes from Σ y²."""
    noise_ue2: FloatArray
    """The covariance of the gauges' noise."""
    sample_grams: FloatArray
    """(passages, permanent gauges, permanent gauges), of some hundreds of single trains."""
    sample_tracks: IntArray
    sample_groups: IntArray
    sample_paces_hz: FloatArray | None = None
    """(passages, permanent gauges): see `pace_hz`. None if the sample rates were not known."""

    @property
    def tracks_seen(self) -> set[int]:
        """The tracks on which a train ran alone."""
        return set(self.sample_tracks.tolist())

    def pool(self, label: Label) -> tuple[int, ...]:
        """Return the groups whose passages serve a label: its class, else its track, else all."""
        if label.group >= 0:
            if self.passages[label.group] >= LEAST_FOR_A_CLASS:
                return (label.group,)
            same_track = np.flatnonzero(self.group_tracks == label.track)
            if self.passages[same_track].sum() >= LEAST_FOR_A_TRACK:
                return tuple(same_track.tolist())
        return tuple(range(len(self.passages)))

    def label(self, group: int) -> Label:
        if group in (-1, len(self.group_tracks)):
            return ALL_CLASSES
        return Label(int(self.group_tracks[group]), group=group)

    def gram(self, label: Label, without_fold: int | None = None) -> FloatArray:
        """Return X Xᵀ of the label's pool, less one fold, or of all classes if that is empty."""
        folds = self.grams[:, self.pool(label)].sum(axis=1)
        kept = folds[np.arange(FOLDS) != without_fold].sum(axis=0)
        if kept.any() or label == ALL_CLASSES:
            return np.asarray(kept)
        return self.gram(ALL_CLASSES, without_fold)
