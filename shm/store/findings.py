"""What was wrong with a sensor's signal in a passage. Most passages have nothing here."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ingest.disturbance import DisturbanceKind
from ingest.tones import LEAST_TONE_HZ
from shm.store.connection import Database

_NEWEST_ROWS = 20_000


class Mark(NamedTuple):
    """A disturbance without its samples, which are kept only with the passage's strain."""

    kind: DisturbanceKind
    start_ns: int
    end_ns: int
    size_ue: float


@dataclass(frozen=True)
class Findings:
    """The faults of one sensor's signal in one passage. Its spectrum is what was seen."""

    cut: bool = False
    """The start or the end of the train was not seen."""
    seen_share: float = 1.0
    """The part of the damage that the gaps inside the train are estimated to have left."""
    sampling_loss: float = 0.0
    """The part of the damage that slow sampling is estimated to have lost."""
    hum_hz: float | None = None
    hum_ue: float = 0.0
    marks: tuple[Mark, ...] = ()
    filter_loss: float = 0.0
    """The part of the load's damage that `lowpass_hz` took out."""

    @property
    def has_beat(self) -> bool:
        """Whether its hum is mains, folded by the rate into a beat that no notch can take out."""
        return self.hum_hz is not None and self.hum_hz < LEAST_TONE_HZ


def put(db: Database, number: int, by_sensor: Mapping[str, Findings | None]) -> None:
    """Store these sensors' findings in a passage, in place of any that they had."""
    if db.one("SELECT 1 FROM findings WHERE passage = ?", number):
        rows = [(number, sensor) for sensor in by_sensor]
        db.executemany("DELETE FROM findings WHERE passage = ? AND sensor = ?", rows)
    db.executemany(
        "INSERT INTO findings VALUES (?, ?, ?)",
        [(number, sensor, _pack(each)) for sensor, each in by_sensor.items() if each],
    )


def of_passages(db: Database, numbers: Sequence[int]) -> Iterator[tuple[int, str, Findings]]:
    """Yield the findings in these passages, each with its passage's place and its sensor."""
    query = "SELECT key, sensor, f.json FROM json_each(?) CROSS JOIN findings f ON passage = value"
    for place, sensor, stored in db.execute(query, (json.dumps(numbers),)):
        yield place, sensor, _unpack(stored)


def newest(db: Database, holding: Literal["hum", "marks"]) -> Iterator[tuple[str, Findings]]:
    """Yield those of the last findings that hold hum, or marks, each with its sensor."""
    query = """SELECT sensor, json FROM (SELECT * FROM findings ORDER BY passage DESC LIMIT ?)
        WHERE NOT instr(json, ?)"""
    lacking = '"hum_hz":null' if holding == "hum" else '"marks":[]'
    rows = db.execute(query, (_NEWEST_ROWS, lacking)).fetchall()
    return ((sensor, _unpack(stored)) for sensor, stored in rows)


def _pack(findings: Findings) -> str:
    stored = {
        "cut": findings.cut,
        "seen_share": findings.seen_share,
        "sampling_loss": findings.sampling_loss,
        "hum_hz": findings.hum_hz,
        "hum_ue": findings.hum_ue,
        "marks": findings.marks,
        "filter_loss": findings.filter_loss,
    }
    return json.dumps(stored, separators=(",", ":"))


def _unpack(text: str) -> Findings:
    stored = json.loads(text)
    return Findings(
        cut=stored["cut"],
        seen_share=stored["seen_share"],
        sampling_loss=stored["sampling_loss"],
        hum_hz=stored["hum_hz"],
        hum_ue=stored["hum_ue"],
        marks=tuple(Mark(DisturbanceKind(kind), *rest) for kind, *rest in stored["marks"]),
        filter_loss=stored["filter_loss"],
    )
