"""The strain of the newest passages, kept up to a cap for calibration and for looking at."""

import io
import json
from collections.abc import Iterator

import numpy as np

from ingest.disturbance import Disturbance, DisturbanceKind
from ingest.health import Health
from ingest.hum import Hum
from ingest.passage import Passage
from shm.store import facts
from shm.store.connection import Database


def insert(db: Database, number: int, passage: Passage, cap_mb: float) -> None:
    """Store a passage's strain, and evict the oldest by the data's time to stay under the cap."""
    data = _pack(passage)
    # A passage that can never fit must not push all the others out.
    if len(data) <= cap_mb * 1e6:
        db.execute("INSERT INTO raw VALUES (?, ?)", (number, data))
        db.execute("INSERT INTO raw_times VALUES (?, ?)", (number, passage.end_ns))
        db.count(facts.WAVEFORM_BYTES, len(data))
    while db.get(facts.WAVEFORM_BYTES) > cap_mb * 1e6:
        delete(db, db.one("SELECT passage FROM raw_times ORDER BY end_ns, passage LIMIT 1"))


def delete(db: Database, number: int) -> None:
    size = db.one("SELECT length(data) FROM raw WHERE passage = ?", number) or 0
    db.count(facts.WAVEFORM_BYTES, -size)
    db.execute("DELETE FROM raw WHERE passage = ?", (number,))


def get(db: Database, number: int) -> Passage | None:
    data = db.one("SELECT data FROM raw WHERE passage = ?", number)
    return None if data is None else _unpack(data)


def newest(db: Database, most: int) -> list[int]:
    """Return the ids of the last passages whose strain is kept, newest first."""
    query = "SELECT passage FROM raw_times ORDER BY end_ns DESC, passage DESC LIMIT ?"
    return [number for (number,) in db.execute(query, (most,))]


def stored(db: Database) -> Iterator[tuple[int, Passage]]:
    """Yield the kept passages with their ids, oldest first."""
    return _select(db, "1")


def unclassified(db: Database) -> Iterator[tuple[int, Passage]]:
    """Yield the kept passages that no model has seen."""
    return _select(db, "model IS NULL")


def uncounted(db: Database) -> Iterator[tuple[int, Passage]]:
    """Yield the kept passages that have no result at all, because their analysis failed."""
    return _select(db, "NOT EXISTS (SELECT 1 FROM results WHERE results.passage = id)")


def _select(db: Database, condition: str) -> Iterator[tuple[int, Passage]]:
    query = f"""SELECT id FROM raw CROSS JOIN passages ON raw.passage = id
        WHERE {condition} ORDER BY start_ns, id"""
    for (number,) in db.execute(query).fetchall():
        if (passage := get(db, number)) is not None:
            yield number, passage


def _pack(passage: Passage) -> bytes:
    head = {
        "rate_hz": passage.rate_hz,
        "cut_start": passage.cut_start,
        "cut_end": passage.cut_end,
        "has_gap": passage.has_gap,
        "overlap": passage.overlap,
        "thinned": passage.thinned,
        "channels": passage.channels,
        "health": passage.health,
        "disturbances": [
            [d.channel, d.kind, d.start_ns, d.end_ns, d.size_ue, d.removed_ue.round(2).tolist()]
            for d in passage.disturbances
        ],
        "hum": [[each.channel, each.frequency_hz, each.amplitude_ue] for each in passage.hum],
        "filter_loss": None if passage.filter_loss is None else passage.filter_loss.tolist(),
    }
    healthy = [state is Health.OK for state in passage.health]
    buffer = io.BytesIO()
    np.savez(
        buffer,
        facts=json.dumps(head),
        times_ns=passage.times_ns,
        baseline_ue=passage.baseline_ue,
        healthy_ue=passage.strain_ue[:, healthy].astype(np.float32),
        filled=np.empty(0, np.uint8) if passage.filled is None else np.packbits(passage.filled),
    )
    return buffer.getvalue()


def _unpack(data: bytes) -> Passage:
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        arrays = dict(file)
    head = json.loads(str(arrays["facts"]))
    health = tuple(map(Health, head["health"]))
    strain_ue = np.full((len(arrays["healthy_ue"]), len(health)), np.nan)
    strain_ue[:, [state is Health.OK for state in health]] = arrays["healthy_ue"]
    filled = None
    if len(arrays.get("filled", ())):
        filled = np.unpackbits(arrays["filled"], count=strain_ue.size).reshape(strain_ue.shape) > 0
    return Passage(
        times_ns=arrays["times_ns"],
        rate_hz=head["rate_hz"],
        channels=tuple(head["channels"]),
        strain_ue=strain_ue,
        baseline_ue=arrays["baseline_ue"],
        health=health,
        cut_start=head["cut_start"],
        cut_end=head["cut_end"],
        has_gap=head["has_gap"],
        overlap=head["overlap"],
        thinned=head["thinned"],
        filled=filled,
        disturbances=tuple(
            Disturbance(channel, DisturbanceKind(kind), start, end, size_ue, np.array(removed_ue))
            for channel, kind, start, end, size_ue, removed_ue in head.get("disturbances", ())
        ),
        hum=tuple(Hum(*each) for each in head.get("hum", ())),
        filter_loss=np.array(head["filter_loss"]) if head.get("filter_loss") else None,
    )
