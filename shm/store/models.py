"""Models in the state folder. Each calibration adds a numbered file, and the newest is in force."""

import os
import threading
import weakref
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from estimators import storage
from estimators.crossval import ValidationPassage
from estimators.model import Model
from shm.errors import ShmError
from shm.store.database import make_folder

FOLDER = "models"
_reading = threading.Lock()


def newest_name(state: Path | None) -> str | None:
    if state is None:
        return None
    names = [path.stem for path in (state / FOLDER).glob("*.npz") if path.stem.isdecimal()]
    return max(names, key=int, default=None)


def load(state: Path, name: str) -> Model:
    path = state / FOLDER / f"{name}.npz"
    try:
        checks = _StoredChecks(path)
        with checks.arrays() as arrays:
            if (damaged := arrays.zip.testzip()) is not None:
                raise ValueError(f"{damaged} is damaged")
            return storage.from_arrays(arrays, checks)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise ShmError(
            f"{path}: not a model that this program can read: {error}.\n"
            "Upgrade bridge-shm if it is from a newer one; otherwise run `shm calibrate` again."
        ) from None


class _StoredChecks:
    """Read when needed, which is when a gauge fails: a fleet could not hold them all."""

    def __init__(self, path: Path) -> None:
        # Held open, so that a model which is moved away while in use can still be read.
        self._file = path.open("rb")
        weakref.finalize(self, self._file.close)

    def arrays(self) -> Any:
        self._file.seek(0)
        return np.load(self._file, allow_pickle=False)

    def __iter__(self) -> Iterator[ValidationPassage]:
        with _reading, self.arrays() as arrays:
            return iter(storage.checks_of(arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker on another machine does not have the file."""
        return tuple, (tuple(self),)


def save(state: Path, model: Model) -> str:
    make_folder(state / FOLDER)
    name = f"{int(newest_name(state) or 0) + 1:04d}"
    # The service may look at any moment, and must never find half a model.
    draft = state / FOLDER / f".{os.getpid()}.part"
    try:
        with draft.open("wb") as file:
            np.savez(file, **storage.to_arrays(model))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(state / FOLDER / f"{name}.npz")
    except OSError as error:
        raise ShmError(
            f"{draft.parent}: the model cannot be written: {error.strerror}.\n"
            "Check the folder's permissions and free space."
        ) from None
    return name
