"""Expanding the paths on a command line into data files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ingest.errors import IngestError
from ingest.io.compression import container_of, members_of

# Windows hides these by an attribute, which a copy loses.
_HIDDEN_ON_WINDOWS = {"thumbs.db", "desktop.ini", "$recycle.bin", "system volume information"}


def find_files(paths: Sequence[Path]) -> list[Path]:
    """Return the files given, and the visible files under each folder or zip, by name.

    No file comes twice.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        try:
            for file in _expanded(path):
                found.setdefault(file.resolve(), file)
        except OSError as error:
            raise IngestError(
                f"{error.filename or path}: cannot be read ({error.strerror}). "
                "Check the path and its permissions."
            ) from None
    return list(found.values())


def _expanded(path: Path) -> list[Path]:
    if not container_of(path).exists():
        raise IngestError(f"{path}: there is no such file or folder. Check the path.")
    files = list(_walk(path, set())) if path.is_dir() else [path]
    if not files:
        raise IngestError(f"{path}: the folder holds no files. Name the one that has the data.")
    return [
        member
        for file in files
        for member in (members_of(file) if file.is_file() else [file])
        if member == path or not _is_hidden(member.name)
    ]


def _is_hidden(name: str) -> bool:
    name = name.casefold()
    return (
        name.startswith((".", "~$")) or name.endswith(".tdms_index") or name in _HIDDEN_ON_WINDOWS
    )


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    visited.add(folder.resolve())  # links can lead in a circle
    for entry in sorted(folder.iterdir()):
        if _is_hidden(entry.name):
            continue
        if not entry.is_dir():
            yield entry
        elif entry.resolve() not in visited:
            yield from _walk(entry, visited)
