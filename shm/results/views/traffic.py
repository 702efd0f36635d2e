"""What crosses the bridge: trains a day, tracks and load classes, and the hits of the SOM."""

from collections import Counter
from typing import Any

import numpy as np

from estimators.classifiers import PomSom
from estimators.features import Features
from estimators.model import Model
from ingest.frame import NS_PER_S
from reliability.timeline import Timeline
from shm.config.setup import Setup
from shm.pipeline.readings import is_excluded
from shm.results.exclusions import common_timeline
from shm.store import models, passages, waveforms
from shm.store.connection import Database
from shm.util.times import DAY_NS, iso

_DAYS = 60
_MOST_MAPPED = 200


def traffic(db: Database, setup: Setup) -> dict[str, Any]:
    """Count the passages of the last days of data by day, by track and by load class.

    Those that are excluded at every sensor are left out.
    """
    common = common_timeline(db, setup)
    stored = passages.labels_from(db, (_last_counted_ns(db, common) // DAY_NS - _DAYS + 1) * DAY_NS)
    rows = [row[1:] for row in stored if not is_excluded(common, *row[:2])]
    days = Counter(end_ns // DAY_NS for end_ns, _, _ in rows)
    classes = Counter((track, load_class or 0) for _, track, load_class in rows)
    name = models.name_in_use(db, setup.state)
    model = models.load(setup.state, name) if name and setup.state else None
    return {
        "passages": len(rows),
        "excluded_passages": len(stored) - len(rows),
        "days": [{"day": iso(day * DAY_NS)[:10], "passages": n} for day, n in sorted(days.items())],
        "classes": [
            {"track": track, "load_class": load_class or None, "passages": count}
            for (track, load_class), count in sorted(classes.items())
        ],
        "model": name,
        "classifier": model and model.classifier.name,
        "som": model and _som_hits(db, model, common),
    }


def _last_counted_ns(db: Database, common: Timeline) -> int:
    """Return when the last train ended that is not in an excluded time, or 0."""
    end_ns = next((record.end_ns for _, record in passages.latest(db)), 0)
    for from_s, until_s in reversed(common.exclusions):
        if from_s <= end_ns / NS_PER_S < until_s:
            end_ns = passages.last_end_ns(db, round(from_s * NS_PER_S)) or 0
    return end_ns


def _som_hits(db: Database, model: Model, common: Timeline) -> dict[str, Any] | None:
    """Count the newest kept passages on each unit of the SOM; None for another classifier.

    The ledger keeps a track and a class, which two cells may share, so the strain is mapped again.
    """
    som = model.classifier
    if not isinstance(som, PomSom):
        return None
    hits: Counter[int] = Counter()
    for number in waveforms.newest(db, _MOST_MAPPED):
        passage = waveforms.get(db, number)
        if passage is None or passage.overlap:
            continue
        if not is_excluded(common, passage.start_ns, passage.end_ns):
            strain_ue = passage.columns(model.permanent)
            if not np.isnan(strain_ue[0]).all():
                hits[som.label(Features.of(strain_ue)).group] += 1
    cells = []
    for cell in range(len(som.cell_poms)):
        groups = np.flatnonzero(som.group_cells == cell).tolist()
        units = [
            {
                "load_class": int(som.group_classes[group]),
                "hits": hits[group],
                "calibration_hits": int(model.modes.passages[group]),
            }
            for group in groups
        ]
        cells.append({"track": int(som.group_tracks[groups[0]]), "units": units})
    return {"passages": hits.total(), "cells": cells}
