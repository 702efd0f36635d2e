"""`shm backup`: copy the state, and verify the copy."""

import os
import shutil
from pathlib import Path
from typing import TypedDict, Unpack

from shm.config.options import BridgeOptions, PathLike
from shm.config.resolve import resolve
from shm.errors import ShmError
from shm.store import facts, models
from shm.store.connection import SqlError
from shm.store.copies import copy_file, flush
from shm.store.database import LEDGER, SPOOL, reading
from shm.store.integrity import find_corruption, spooled_after

_MB = 10**6
# The service may share the disk, and must not be the one to find it full.
_SPARE_MB = 100


class _Contents(TypedDict):
    """What a verified copy holds."""

    passages: int
    spooled_messages: int
    models: int
    bytes: int
    notes: list[str]


class BackupResult(_Contents):
    """What `backup` returns: the two folders, and what the copy holds."""

    backup: str
    state: str


def backup(destination: PathLike, **options: Unpack[BridgeOptions]) -> BackupResult:
    """Copy the state to a new folder, which opens as a state. The service may be running."""
    state, final = resolve(options).state, Path(destination).absolute()
    with reading(state):
        assert state is not None
    _require_new(final)
    draft = final.parent / f".{final.name}.{os.getpid()}.part"
    try:
        draft.mkdir(parents=True)
        _require_room(state, draft)
        _copy(state, draft)
        contents = _verify(draft, state)
        for path in [*draft.rglob("*"), draft]:
            flush(path)
        _require_new(final)
        draft.rename(final)
        flush(final.parent)
    except (OSError, SqlError) as error:
        cause = (isinstance(error, OSError) and error.strerror) or error
        raise ShmError(
            f"{state}: it cannot be copied to {final}: {cause}.\n"
            "The state is untouched. Check both folders' permissions and free space."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return {"backup": str(final), "state": str(state), **contents}


def _require_new(final: Path) -> None:
    if os.path.lexists(final):
        raise ShmError(
            f"{final}: it is already there, and a backup never overwrites.\n"
            "Name a new folder, such as one with today's date."
        )


def _require_room(state: Path, draft: Path) -> None:
    needed_mb = _bytes_in(state) / _MB + _SPARE_MB
    if (free_mb := shutil.disk_usage(draft).free / _MB) < needed_mb:
        raise ShmError(
            f"{draft.parent}: {free_mb:,.0f} MB are free, and the backup needs {needed_mb:,.0f}, "
            f"with {_SPARE_MB} to spare.\nMake room, or name another disk."
        )


def _copy(state: Path, draft: Path) -> None:
    """Copy the spool, then the ledger, then the models that it names.

    A message leaves the spool only after the ledger has its results, so one that the spool's copy
    lacks is in the ledger's later copy. The other way round, it could be in neither.
    """
    if (state / SPOOL).is_file():
        copy_file(state / SPOOL, draft / SPOOL)
    copy_file(state / LEDGER, draft / LEDGER)
    for model in _models_in(state):
        (draft / models.FOLDER).mkdir(exist_ok=True)
        shutil.copyfile(model, draft / models.FOLDER / model.name)


def _verify(copy: Path, state: Path) -> _Contents:
    """Check that the copy is whole and not corrupt, and return what it holds."""

    def bad_copy(cause: str) -> ShmError:
        return ShmError(
            f"{state}: its copy is not sound, and was not kept: {cause}.\n"
            "Try again. If that fails too, the state is corrupt: keep your earlier backups."
        )

    if (corruption := find_corruption(copy)) is not None:
        raise bad_copy(corruption)
    with reading(copy) as db:
        cursor, passages = db.get(facts.SPOOL_CURSOR), db.get(facts.PASSAGES)
    waiting, newest = spooled_after(copy, cursor)
    if waiting and newest != cursor + waiting:
        raise bad_copy("messages are missing between the ledger and the spool")
    notes = []
    for model in _models_in(copy):
        if model.read_bytes() != (state / models.FOLDER / model.name).read_bytes():
            raise bad_copy(f"{model.name} differs from the original")
    if (name := models.newest_name(copy)) is not None:
        try:
            models.load(copy, name)
        except ShmError:
            # A model can be learned again, and the record cannot: that is still worth keeping.
            notes.append(f"Model {name} cannot be read, here or in the state. Run `shm calibrate`.")
    return {
        "passages": passages,
        "spooled_messages": waiting,
        "models": len(_models_in(copy)),
        "bytes": _bytes_in(copy),
        "notes": notes,
    }


def _models_in(state: Path) -> list[Path]:
    return sorted((state / models.FOLDER).glob("*.npz"))


def _bytes_in(state: Path) -> int:
    return sum(map(_size, [*state.glob("*.sqlite*"), *_models_in(state)]))


def _size(file: Path) -> int:
    try:
        return file.stat().st_size
    except FileNotFoundError:  # SQLite's side files come and go.
        return 0
