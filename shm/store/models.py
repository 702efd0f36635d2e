"""Models in the state folder. Each calibration adds a numbered file, and the newest is in force."""

import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from estimators import storage
from estimators.campaign import Campaign
from estimators.crossval import ValidationPassage
from estimators.model import Model
from shm.errors import ShmError
from shm.store import facts
from shm.store.connection import Database
from shm.store.database import make_folder

FOLDER = "models"
_reading = threading.Lock()


def names(state: Path | None) -> list[str]:
    """Return the names of the stored models, newest first."""
    paths = [] if state is None else (state / FOLDER).glob("*.npz")
    return sorted((path.stem for path in paths if path.stem.isdecimal()), key=int, reverse=True)


def newest_name(state: Path | None) -> str | None:
    return next(iter(names(state)), None)


def newest_file(state: Path | None) -> tuple[str | None, list[int]]:
    """Return the newest model's name, and its file's size and time of change."""
    if state is not None and (name := newest_name(state)) is not None:
        with suppress(OSError):
            about = path_of(state, name).stat()
            return name, [about.st_size, about.st_mtime_ns, about.st_ctime_ns]
        return name, []
    return None, []


def current_fault(db: Database, state: Path | None) -> facts.ModelFault | None:
    """Return what the last writer found wrong with the newest model, if that is still the same."""
    fault = db.get(facts.MODEL_FAULT)
    same = fault is not None and (fault["unreadable"], fault["file"]) == newest_file(state)
    return fault if same else None


def name_in_use(db: Database, state: Path | None) -> str | None:
    """Return the newest model's name, unless the last writer could not read that one."""
    fault = current_fault(db, state)
    return fault["in_use"] if fault else newest_name(state)


def path_of(state: Path, name: str) -> Path:
    return state / FOLDER / f"{name}.npz"


def load(state: Path, name: str) -> Model:
    path = path_of(state, name)
    try:
        checks = _StoredValidationPassages(path)
        with checks.arrays() as arrays:
            if (corrupt := arrays.zip.testzip()) is not None:
                raise ValueError(f"{corrupt} is corrupt")
            return storage.from_arrays(arrays, checks)
    except Exception as error:  # zipfile, zlib and numpy each have their own for a corrupt file.
        raise ShmError(
            f"{path}: not a model that this program can read: {error}.\n"
            "Upgrade bridge-shm if it is from a newer one; otherwise run `shm calibrate` again."
        ) from None


def state_of(db: Database) -> Path | None:
    """Return the folder that a ledger is in, or None for a temporary one."""
    ledger = db.one("SELECT file FROM pragma_database_list WHERE name = 'main'")
    return Path(ledger).parent if ledger else None


def campaign_of(db: Database, name: str) -> Campaign | None:
    """Return what one of this ledger's models was calibrated on; None if it cannot be read."""
    if (state := state_of(db)) is None:
        return None
    path = path_of(state, name)
    try:
        about = path.stat()
        return _read_campaign(path, about.st_size, about.st_mtime_ns)
    except Exception:  # As in `load`.
        return None


@lru_cache(maxsize=256)
def _read_campaign(path: Path, *_version: int) -> Campaign:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        return storage.load_campaign(arrays)


class _StoredValidationPassages:
    """A model's validation passages, read only when a gauge fails: a fleet could not hold them."""

    def __init__(self, path: Path) -> None:
        # Held open, so that a model which is moved away while in use can still be read.
        self._file = path.open("rb")
        weakref.finalize(self, self._file.close)

    def arrays(self) -> Any:
        self._file.seek(0)
        return np.load(self._file, allow_pickle=False)

    def __iter__(self) -> Iterator[ValidationPassage]:
        with _reading, self.arrays() as arrays:
            return iter(storage.load_validation_passages(arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        """Send the passages themselves: a worker on another machine does not have the file."""
        return tuple, (tuple(self),)


def save(state: Path, model: Model) -> str:
    """Store a model under the next number, and return that name."""
    make_folder(state / FOLDER)
    name = f"{int(newest_name(state) or 0) + 1:04d}"
    # The service may look at any moment, and must never find half a model.
    draft = state / FOLDER / f".{os.getpid()}.part"
    try:
        with draft.open("wb") as file:
            np.savez(file, **storage.to_arrays(model))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path_of(state, name))
    except OSError as error:
        raise ShmError(
            f"{draft.parent}: the model cannot be written: {error.strerror}.\n"
            "Check the folder's permissions and free space."
        ) from None
    return name


def describe(fault: facts.ModelFault) -> str:
    """Say that the newest model cannot be read, and which one is used instead."""
    instead = f"model {fault['in_use']}" if fault["in_use"] else "no model"
    return f"Going on with {instead}. {fault['cause']}"
