"""Each sensor's figures as of the last passage, for whoever has no time to work them out."""

from collections.abc import Mapping
from dataclasses import dataclass

from reliability.reservations import Reservation
from reliability.totals import DamageTotals, empty_table, totals_at
from shm.store import facts, histories
from shm.store.connection import Database

_FIGURES = "beta, beta_miner, years_to_target, damage, provisional, trusted, beta_drop"


@dataclass(frozen=True)
class StoredAssessment:
    """The figures of one sensor at one time. None is a figure that is not known."""

    beta: float | None = None
    beta_miner: float | None = None
    years_to_target: float | None = None
    damage: float | None = None
    provisional: bool | None = None
    """None until the sensor has seen a passage."""
    trusted: bool | None = None
    beta_drop: float | None = None
    reservations: tuple[Reservation, ...] = ()


@dataclass(frozen=True)
class HistoryPoint:
    """A sensor's totals and figures after one passage."""

    end_ns: int
    totals: DamageTotals[float]
    figures: StoredAssessment


def save(db: Database, figures: Mapping[str, StoredAssessment]) -> None:
    """Store every sensor's newest figures, in place of all earlier ones."""
    db.execute("DELETE FROM last_figures")
    rows = [
        (
            name,
            f.beta,
            f.beta_miner,
            f.years_to_target,
            f.damage,
            f.provisional,
            f.trusted,
            f.beta_drop,
        )
        for name, f in figures.items()
    ]
    db.executemany(f"INSERT INTO last_figures (sensor, {_FIGURES}) VALUES (?{', ?' * 7})", rows)
    reserved = {name: list(f.reservations) for name, f in figures.items() if f.reservations}
    db.put(facts.LAST_RESERVATIONS, reserved)


def last_figures(db: Database, sensor: str) -> StoredAssessment:
    row = db.execute(f"SELECT {_FIGURES} FROM last_figures WHERE sensor = ?", (sensor,)).fetchone()
    if row is None:
        return StoredAssessment()
    return StoredAssessment(
        beta=row[0],
        beta_miner=row[1],
        years_to_target=row[2],
        damage=row[3],
        provisional=None if row[4] is None else bool(row[4]),
        trusted=None if row[5] is None else bool(row[5]),
        beta_drop=row[6],
        reservations=tuple(map(Reservation, db.get(facts.LAST_RESERVATIONS).get(sensor, ()))),
    )


def last_point(db: Database, sensor: str) -> HistoryPoint:
    """Return a sensor's newest point, or an empty one before its first passage."""
    if (block_id := histories.last(db, sensor)) is None:
        return HistoryPoint(0, totals_at(empty_table()), last_figures(db, sensor))
    block = histories.get(db, block_id)
    return HistoryPoint(int(block.keys[0, -1]), totals_at(block.table), last_figures(db, sensor))
