"""A model as named arrays, which numpy can write without pickle."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from estimators.classifiers import CLASSIFIERS
from estimators.crossval import Fit, ValidationPassage
from estimators.errors import EstimatorError
from estimators.model import Model
from estimators.modes import Modes

VERSION = 1


def to_arrays(model: Model) -> dict[str, Any]:
    checks = list(model.checks)
    return {
        "version": VERSION,
        "permanent": np.array(model.permanent, dtype=str),
        "virtual": np.array(model.virtual, dtype=str),
        "classifier": model.classifier.name,
        "estimator": model.estimator,
        "fits": json.dumps([asdict(fit) for fit in model.fits]),
        "seen_ns": model.seen_ns,
        "checks": np.array([(len(c.strain_ue), c.track, c.group, c.fold) for c in checks]),
        "checks_ue": np.concatenate([check.strain_ue for check in checks]),
        **{f"classifier.{name}": array for name, array in vars(model.classifier).items()},
        **{f"modes.{name}": array for name, array in vars(model.modes).items()},
    }


def checks_of(arrays: Mapping[str, Any]) -> tuple[ValidationPassage, ...]:
    rows, tracks, groups, folds = arrays["checks"].T.tolist()
    strains_ue = np.split(arrays["checks_ue"], np.cumsum(rows)[:-1])
    return tuple(map(ValidationPassage, strains_ue, tracks, groups, folds))


def from_arrays(
    arrays: Mapping[str, Any], checks: Iterable[ValidationPassage] | None = None
) -> Model:
    """The checks are most of a model's size, and may be given in a form that is read later."""
    if int(arrays["version"]) > VERSION:
        raise EstimatorError(f"its format is version {arrays['version']}, newer than {VERSION}")

    def part(prefix: str) -> dict[str, Any]:
        return {
            name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)
        }

    return Model(
        tuple(arrays["permanent"].tolist()),
        tuple(arrays["virtual"].tolist()),
        CLASSIFIERS[arrays["classifier"].item()](**part("classifier.")),
        arrays["estimator"].item(),
        Modes(**part("modes.")),
        checks_of(arrays) if checks is None else checks,
        tuple(map(_fit, json.loads(arrays["fits"].item()))),
        arrays["seen_ns"],
    )


def _fit(stored: dict[str, Any]) -> Fit:
    gains = {int(track): gain for track, gain in stored["gains"].items()}
    return Fit(stored["tuning"], gains, stored["r2"], stored["load_error"])
