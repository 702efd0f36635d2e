"""Convert a model to and from named arrays, which numpy can write without pickle.

The keys written here are the stored format: they stay as they are when an attribute is renamed.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from estimators.campaign import Campaign
from estimators.classifiers import Classifier, PomSom, RmsKMeans, Unclassified
from estimators.crossval import Fit, ValidationPassage
from estimators.errors import EstimatorError
from estimators.model import Model
from estimators.modes import Modes

VERSION = 3
"""2 adds `seen_gains`, and 3 the keys in hertz. A model gets the lowest that holds it."""


def to_arrays(model: Model) -> dict[str, Any]:
    """Return all that calibration learned, by stored key."""
    passages, paces_hz = list(model.validation_passages), model.modes.sample_paces_hz
    in_hz = {
        "modes.sample_paces_hz": paces_hz,
        "checks_hz": np.array([c.rate_hz for c in passages]),
    }
    return {
        "version": 3 if paces_hz is not None else 1 if model.calibration_gains is None else 2,
        "permanent": np.array(model.permanent, dtype=str),
        "virtual": np.array(model.virtual, dtype=str),
        "classifier": model.classifier.name,
        "estimator": model.estimator,
        "fits": json.dumps([_dump_fit(fit) for fit in model.fits]),
        "seen_ns": model.calibration_spans_ns,
        "checks": np.array([(len(c.strain_ue), c.track, c.group, c.fold) for c in passages]),
        "checks_ue": np.concatenate([passage.strain_ue for passage in passages]),
        **_dump_classifier(model.classifier),
        **_dump_modes(model.modes),
        **({} if model.calibration_gains is None else {"seen_gains": model.calibration_gains}),
        **({} if paces_hz is None else in_hz),
    }


def load_campaign(arrays: Mapping[str, Any]) -> Campaign:
    """Return what a stored model was calibrated on, reading none of its large arrays."""
    if int(arrays["version"]) > VERSION:
        raise EstimatorError(f"its format is version {arrays['version']}, newer than {VERSION}")
    return Campaign(
        permanent=tuple(arrays["permanent"].tolist()),
        virtual=tuple(arrays["virtual"].tolist()),
        spans_ns=arrays["seen_ns"],
        gains=arrays.get("seen_gains"),
    )


def load_validation_passages(arrays: Mapping[str, Any]) -> tuple[ValidationPassage, ...]:
    """Return the validation passages of a stored model."""
    rows, tracks, groups, folds = arrays["checks"].T.tolist()
    strains_ue = np.split(arrays["checks_ue"], np.cumsum(rows)[:-1])
    rates_hz = arrays["checks_hz"].tolist() if "checks_hz" in arrays else [None] * len(rows)
    return tuple(map(ValidationPassage, strains_ue, tracks, groups, folds, rates_hz))


def from_arrays(
    arrays: Mapping[str, Any], passages: Iterable[ValidationPassage] | None = None
) -> Model:
    """Rebuild a model from its stored arrays.

    The validation passages are most of a model's size, so they may be given as an iterable that
    reads them later.
    """
    campaign = load_campaign(arrays)
    return Model(
        permanent=campaign.permanent,
        virtual=campaign.virtual,
        classifier=_load_classifier(arrays),
        estimator=arrays["estimator"].item(),
        modes=_load_modes(arrays),
        validation_passages=load_validation_passages(arrays) if passages is None else passages,
        fits=tuple(map(_load_fit, json.loads(arrays["fits"].item()))),
        calibration_spans_ns=campaign.spans_ns,
        calibration_gains=campaign.gains,
    )


def _dump_fit(fit: Fit) -> dict[str, Any]:
    return {"tuning": fit.tuning, "gains": fit.gains, "r2": fit.r2, "load_error": fit.load_error}


def _load_fit(stored: dict[str, Any]) -> Fit:
    gains = {int(track): gain for track, gain in stored["gains"].items()}
    return Fit(
        tuning=stored["tuning"], gains=gains, r2=stored["r2"], load_error=stored["load_error"]
    )


def _dump_classifier(classifier: Classifier) -> dict[str, Any]:
    match classifier:
        case RmsKMeans():
            return {
                "classifier.gauge_tracks": classifier.gauge_tracks,
                "classifier.group_tracks": classifier.group_tracks,
                "classifier.group_classes": classifier.group_classes,
                "classifier.centres_ue": classifier.centres_ue,
                "classifier.shares": classifier.shares,
            }
        case PomSom():
            return {
                "classifier.gauge_tracks": classifier.gauge_tracks,
                "classifier.cell_poms": classifier.cell_poms,
                "classifier.group_cells": classifier.group_cells,
                "classifier.group_tracks": classifier.group_tracks,
                "classifier.group_classes": classifier.group_classes,
                "classifier.group_poms": classifier.group_poms,
            }
        case Unclassified():
            return {
                "classifier.gauge_tracks": classifier.gauge_tracks,
                "classifier.group_tracks": classifier.group_tracks,
            }


def _load_classifier(arrays: Mapping[str, Any]) -> Classifier:
    match name := arrays["classifier"].item():
        case "kmeans":
            return RmsKMeans(
                gauge_tracks=arrays["classifier.gauge_tracks"],
                group_tracks=arrays["classifier.group_tracks"],
                group_classes=arrays["classifier.group_classes"],
                centres_ue=arrays["classifier.centres_ue"],
                shares=arrays["classifier.shares"],
            )
        case "som":
            return PomSom(
                gauge_tracks=arrays["classifier.gauge_tracks"],
                cell_poms=arrays["classifier.cell_poms"],
                group_cells=arrays["classifier.group_cells"],
                group_tracks=arrays["classifier.group_tracks"],
                group_classes=arrays["classifier.group_classes"],
                group_poms=arrays["classifier.group_poms"],
            )
        case "none":
            return Unclassified(
                gauge_tracks=arrays["classifier.gauge_tracks"],
                group_tracks=arrays["classifier.group_tracks"],
            )
    raise KeyError(name)


def _dump_modes(modes: Modes) -> dict[str, Any]:
    return {
        "modes.grams": modes.grams,
        "modes.passages": modes.passages,
        "modes.group_tracks": modes.group_tracks,
        "modes.offsets": modes.offsets,
        "modes.noise_ue2": modes.noise_ue2,
        "modes.sample_grams": modes.sample_grams,
        "modes.sample_tracks": modes.sample_tracks,
        "modes.sample_groups": modes.sample_groups,
    }


def _load_modes(arrays: Mapping[str, Any]) -> Modes:
    return Modes(
        grams=arrays["modes.grams"],
        passages=arrays["modes.passages"],
        group_tracks=arrays["modes.group_tracks"],
        offsets=arrays["modes.offsets"],
        noise_ue2=arrays["modes.noise_ue2"],
        sample_grams=arrays["modes.sample_grams"],
        sample_tracks=arrays["modes.sample_tracks"],
        sample_groups=arrays["modes.sample_groups"],
        sample_paces_hz=arrays.get("modes.sample_paces_hz"),
    )
