"""Acknowledgements that wait as files in the state folder, since the ledger has only one writer."""

import json
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from shm.errors import ShmError
from shm.store.alerts import Figures
from shm.store.copies import flush

log = logging.getLogger(__name__)

_VERSION = 1
_PATTERN = "acknowledgement-*.json"


@dataclass(frozen=True)
class AckRequest:
    """A user's word that they have seen some alerts of one rule."""

    time_ns: int
    note: str
    figures: Mapping[int, Figures]
    """By each alert's id, the figures that the user saw."""


def add(state: Path, request: AckRequest) -> Path:
    """Leave a request for the writer, which deletes the file once it has committed it."""
    path = state / _PATTERN.replace("*", f"{request.time_ns}-{os.getpid()}")
    stored = {"time_ns": request.time_ns, "note": request.note, "figures": request.figures}
    draft = path.with_suffix(".part")
    try:
        draft.write_text(json.dumps({"version": _VERSION, **stored}), encoding="utf-8")
        flush(draft)
        draft.replace(path)
    except OSError as error:
        raise ShmError(
            f"{state}: the acknowledgement cannot be written: {error.strerror}.\n"
            "Run this as the service's user, and check the folder's free space."
        ) from None
    return path


def files(state: Path | None) -> list[Path]:
    return [] if state is None else sorted(state.glob(_PATTERN))


def waiting(state: Path | None) -> Iterator[tuple[Path, AckRequest]]:
    """Yield the requests, oldest first. One that cannot be read is set aside."""
    for path in files(state):
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["version"] != _VERSION:
                raise ValueError(f"its format is version {stored['version']}")
            figures = {int(number): dict(each) for number, each in stored["figures"].items()}
            request = AckRequest(int(stored["time_ns"]), str(stored["note"]), figures)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            log.error("%s: it cannot be read (%s). Acknowledge the alert again.", path, error)
            path.replace(path.with_suffix(".refused"))
        else:
            yield path, request
