"""Models in the state folder. Each calibration adds a numbered file, and the newest is in force."""

import os
import zipfile
from pathlib import Path

import numpy as np

from estimators import storage
from estimators.model import Model
from shm.errors import ShmError
from shm.store.database import make_folder

FOLDER = "models"


def newest_name(state: Path | None) -> str | None:
    if state is None:
        return None
    names = [path.stem for path in (state / FOLDER).glob("*.npz") if path.stem.isdecimal()]
    return max(names, key=int, default=None)


def load(state: Path, name: str) -> Model:
    path = state / FOLDER / f"{name}.npz"
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return storage.from_arrays(arrays)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise ShmError(
            f"{path}: not a model that this program can read: {error}.\n"
            "Upgrade bridge-shm if it is from a newer one; otherwise run `shm calibrate` again."
        ) from None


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
