"""Finding the passages whose signal had a fault."""

import json
from collections.abc import Sequence
from typing import Literal

from shm.store import passages
from shm.store.connection import Database
from shm.store.passages import LATEST_NS, Numbered

Marked = Literal["disturbed", "incomplete"]

_CONDITIONS: dict[Marked, str] = {
    "disturbed": """EXISTS (SELECT 1 FROM findings f WHERE passage = passages.id
        AND (:ids = '[]' OR sensor IN (SELECT value FROM json_each(:ids)))
        AND json_array_length(f.json, '$.marks'))""",
    "incomplete": "incomplete",
}


def page_before(
    db: Database, before: tuple[int, int] | None, most: int, only: Marked, ids: Sequence[str] = ()
) -> list[Numbered]:
    """Return such passages before an end time and an id, newest first.

    A disturbed one has a glitch or a jump of the zero: at a gauge of these ids, or else at any.
    """
    end_ns, number = before or (LATEST_NS, 0)
    query = f"""SELECT id FROM passages WHERE (end_ns, id) < (:end_ns, :number)
        AND {_CONDITIONS[only]} ORDER BY end_ns DESC, id DESC LIMIT :most"""
    values = {"end_ns": end_ns, "number": number, "most": most, "ids": json.dumps(list(ids))}
    found = [each for (each,) in db.execute(query, values)]
    return [(each, record) for each in found if (record := passages.get(db, each))]
