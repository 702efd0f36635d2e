"""The strain of the newest passages, kept up to a cap for calibration and for looking at."""

import io
import json
from collections.abc import Iterator

import numpy as np

from ingest.health import Health
from ingest.passage import Passage
from shm.store.database import Database


def insert(db: Database, number: int, passage: Passage, cap_mb: float) -> None:
    data = _packed(passage)
    # A passage that can never fit must not push all the others out.
    if len(data) <= cap_mb * 1e6:
        db.execute("INSERT INTO raw VALUES (?, ?)", (number, data))
        db.count("raw_bytes", len(data))
    # By the data's time: an import of old files has the highest ids.
    oldest = "SELECT id FROM raw CROSS JOIN passages ON passage = id ORDER BY end_ns, id LIMIT 1"
    while db.get("raw_bytes", 0) > cap_mb * 1e6:
        delete(db, db.one(oldest))


def delete(db: Database, number: int) -> None:
    db.count("raw_bytes", -(db.one("SELECT length(data) FROM raw WHERE passage = ?", number) or 0))
    db.execute("DELETE FROM raw WHERE passage = ?", (number,))


def get(db: Database, number: int) -> Passage | None:
    data = db.one("SELECT data FROM raw WHERE passage = ?", number)
    return None if data is None else _unpacked(data)


def stored(db: Database, unclassified_only: bool = False) -> Iterator[tuple[int, Passage]]:
    query = """SELECT id FROM raw CROSS JOIN passages ON passage = id
        WHERE model IS NULL OR NOT ? ORDER BY start_ns, id"""
    for (number,) in db.execute(query, (unclassified_only,)).fetchall():
        if (passage := get(db, number)) is not None:
            yield number, passage


def _packed(passage: Passage) -> bytes:
    healthy = [state is Health.OK for state in passage.health]
    facts = {name: value for name, value in vars(passage).items() if np.isscalar(value)}
    buffer = io.BytesIO()
    np.savez(
        buffer,
        facts=json.dumps(facts | {"channels": passage.channels, "health": passage.health}),
        times_ns=passage.times_ns,
        baseline_ue=passage.baseline_ue,
        healthy_ue=passage.strain_ue[:, healthy].astype(np.float32),
    )
    return buffer.getvalue()


def _unpacked(data: bytes) -> Passage:
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        arrays = dict(stored)
    facts, healthy_ue = json.loads(str(arrays.pop("facts"))), arrays.pop("healthy_ue")
    health = tuple(map(Health, facts["health"]))
    strain_ue = np.full((len(healthy_ue), len(health)), np.nan)
    strain_ue[:, [state is Health.OK for state in health]] = healthy_ue
    facts |= {"channels": tuple(facts["channels"]), "health": health, "strain_ue": strain_ue}
    return Passage(**facts, **arrays)
