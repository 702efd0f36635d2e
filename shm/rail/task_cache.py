"""Run tasks on the workers, and keep each result on disk for the next run.

A result is stored as `TASK-VERSION-FORMAT-DIGEST.npz`, with the arrays under the keys that its task
spells out. No part of that comes from the name of a function or an attribute.
"""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from shm.util.output_files import unwritable
from shm.version import __version__

Arrays = dict[str, Any]
Progress = Callable[[str, float], None]
Job = TypeVar("Job")
# Raise it whenever the mechanics changes, so that no old solution is taken for a new one.
_FORMAT = 1


@dataclass(frozen=True)
class Task(Generic[Job]):
    """A function for the workers, and the name under which its results are stored."""

    name: str
    function: Callable[[Job], Arrays]


def digest(value: Any) -> str:
    """Return a hash of numbers and arrays, in any nest of dataclasses and tuples.

    A dataclass counts as the values of all its fields in order, so none can be forgotten. Renaming
    a field keeps the hash; adding or moving one changes it, and the jobs are solved again.
    """
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        data = " ".join(map(digest, value)).encode()
    else:
        array = np.asarray(value, dtype=np.float64)
        data = repr(array.shape).encode() + array.tobytes()
    return hashlib.sha256(data).hexdigest()[:32]


class TaskCache:
    """The stored results of tasks, in a folder.

    A result's file is named after everything that went into it, so it is never stale.
    """

    def __init__(self, folder: Path, workers: Executor, progress: Progress) -> None:
        self._folder, self._workers, self._progress = folder, workers, progress
        self.reused = self.computed = 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(folder, error) from None

    def run(self, task: Task[Job], jobs: Sequence[Job], stage: str) -> list[Arrays]:
        """Return the result of each job, and compute and store those that are not stored yet."""
        paths = [
            self._folder / f"{task.name}-{__version__}-{_FORMAT}-{digest(job)}.npz" for job in jobs
        ]
        distinct = dict(zip(paths, jobs, strict=True))
        done = {path: stored for path in distinct if (stored := _load(path))}
        self.reused += len(done)
        self._progress(stage, len(done) / len(distinct))
        futures = {
            self._workers.submit(task.function, job): path
            for path, job in distinct.items()
            if path not in done
        }
        for future in as_completed(futures):
            path = futures[future]
            done[path] = future.result()
            _save(path, done[path])
            self.computed += 1
            self._progress(stage, len(done) / len(distinct))
        return [done[path] for path in paths]


def _load(path: Path) -> Arrays | None:
    """Return a stored result; None if it is missing or corrupt, so that it is solved again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return dict(arrays)
    except (OSError, ValueError, EOFError, BadZipFile):
        return None


def _save(path: Path, arrays: Arrays) -> None:
    unfinished = path.with_suffix(f".{uuid4().hex}.part")
    try:
        with unfinished.open("wb") as file:
            np.savez(file, **arrays)
        unfinished.replace(path)
    except OSError as error:
        raise unwritable(path, error) from None
