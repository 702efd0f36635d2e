"""The log of changes, as a page and the report list it."""

from typing import Any

from shm.config.setup import Setup
from shm.results.log import entries
from shm.store.connection import Database

MOST_IMPORTS = 20


def log_view(db: Database, setup: Setup) -> dict[str, Any]:
    """Return the log, newest first. A daily import would fill it, so only the last ones are in."""
    listed, imports = [], 0
    for entry in reversed(entries(db, setup)):
        imports += entry["kind"] == "import"
        if entry["kind"] != "import" or imports <= MOST_IMPORTS:
            listed.append(entry)
    return {"log": listed, "earlier_imports": max(imports - MOST_IMPORTS, 0)}
