"""Opening a file that the user asked us to write."""

from pathlib import Path
from typing import TextIO

from shm.errors import ShmError


def open_output(path: str | Path, replace: bool = True) -> TextIO:
    try:
        return Path(path).open("w" if replace else "x", encoding="utf-8")
    except FileExistsError:
        raise ShmError(f"{path}: it is already there. Pass --force to replace it.") from None
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: str | Path, error: OSError) -> ShmError:
    return ShmError(f"{path}: cannot be written: {error.strerror}. Choose another.")
