"""Finding an import's trains among the stored ones, at the times of another time zone.

It serves where the files cannot be recognised: they were saved again, or their first reading is
of no import.
"""

import math
from collections.abc import Iterator

from ingest.frame import NS_PER_S
from shm.archive.rereads import mark_read_before
from shm.store import imports, passages
from shm.store.connection import Database
from shm.store.contributions import READ_BEFORE, Contribution, Cut
from shm.store.imports import SourcedPassage

_SHIFTS_NS = [quarters * 900 * NS_PER_S for quarters in range(-56, 57) if quarters]
_SAMPLED = 12


def mark_shifted_copies(db: Database, source: int) -> None:
    """Mark the other sources' passages, if most of this import's are copies of them."""
    own = [each for each in imports.passages_in(db, Cut(source)) if each.confirmed]
    sample = own[:: max(1, len(own) // _SAMPLED)]
    found = [{ns for ns in _SHIFTS_NS if any(_twins(db, each, ns))} for each in sample]
    if 2 * sum(map(bool, found)) > len(sample):
        shifts_ns = set().union(*found)
        twins = [twin for each in own for ns in shifts_ns for twin in _twins(db, each, ns)]
        mark_read_before(db, twins, source)


def _twins(db: Database, passage: SourcedPassage, shift_ns: int) -> Iterator[Contribution]:
    for number, record in passages.starting_at(db, passage.start_ns + shift_ns):
        if record.end_ns == passage.end_ns + shift_ns and _same_cycles(db, passage.id, number):
            for other in imports.sources_of(db, number) - passage.sources:
                yield Contribution(other, READ_BEFORE, record.start_ns, record.end_ns)


def _same_cycles(db: Database, first: int, second: int) -> bool:
    """Tell whether two passages have the same Σ n·S³, as no two real trains do."""
    ours, theirs = (
        {
            sensor: result.spectrum.sum_ue3
            for sensor, result in passages.results_of(db, number).items()
            if result.source == "measured" and result.spectrum
        }
        for number in (first, second)
    )
    shared = ours.keys() & theirs.keys()
    return bool(shared) and all(math.isclose(ours[s], theirs[s], rel_tol=1e-7) for s in shared)
