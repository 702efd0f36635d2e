"""`shm imports`: list what each `shm analyze` has stored."""

from typing import TypedDict, Unpack

from shm.config.options import BridgeOptions
from shm.config.resolve import resolve
from shm.store import contributions, facts
from shm.store import imports as stored_imports
from shm.store.contributions import RECEIVED
from shm.store.database import reading
from shm.util.times import iso

ImportDocument = TypedDict(
    "ImportDocument",
    {
        "id": int,
        "paths": list[str],
        "from": str | None,
        "until": str | None,
        "passages": int,
        "unit": str | None,
        "timezone": str,
        "finished": bool,
    },
)
"""One import. `unit` and `timezone` are what was given for files that name none."""


def imports(**options: Unpack[BridgeOptions]) -> list[ImportDocument]:
    """List the imports, oldest first. It works while the service runs."""
    with reading(resolve(options).state) as db:
        spans_ns = contributions.spans_ns(db, RECEIVED, facts.REPEATED_SAMPLES.name)
        counts = stored_imports.passage_counts(db)
        return [
            {
                "id": number,
                "paths": each.paths,
                "from": iso(spans_ns[number][0]) if number in spans_ns else None,
                "until": iso(spans_ns[number][1]) if number in spans_ns else None,
                "passages": counts.get(number, 0),
                "unit": each.reading["unit"],
                "timezone": each.reading["timezone"],
                "finished": each.finished,
            }
            for number, each in stored_imports.by_id(db).items()
        ]
