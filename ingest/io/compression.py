"""Unpacking gzip and zip. A zip is a folder: its members have paths such as `may.zip/03.csv`."""

import gzip
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import lru_cache
from io import BufferedIOBase, BufferedReader
from pathlib import Path, PurePosixPath
from typing import cast

from ingest.errors import IngestError

ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
# Logged strain shrinks 3 to 10 times. Only a repeated pattern shrinks 100 times for long.
_MOST_EXPANSION = 100
_GRACE_BYTES = 32 << 20
_HOLD_BACK_BYTES = 1 << 20
_PIECE_BYTES = 1 << 18
_OFFICE_MEMBERS = ("[Content_Types].xml", "mimetype")


class TruncatedArchiveError(IngestError):
    """An archive that ends early. All that came before is sound."""


def container_of(path: Path) -> Path:
    """Return the file on disk that holds `path`: the zip of a member, or else `path` itself."""
    return path if path.exists() else next((p for p in path.parents if p.is_file()), path)


def members_of(path: Path) -> list[Path]:
    """Return the members of a zip of several files, or `[path]` for any other file."""
    try:
        with path.open("rb") as file:
            if file.read(4) not in ZIP_SIGNATURES:
                return [path]
        members = _directory(path)[1]
    except (OSError, ValueError, zipfile.BadZipFile, NotImplementedError):
        return [path]  # Whoever reads it will say what is wrong.
    return [path / name for name in sorted(members)] if len(members) > 1 else [path]


def unpacked(path: Path, chunk_bytes: int, stack: ExitStack) -> tuple[Iterator[bytes], list[str]]:
    """Return the content in pieces of at most `chunk_bytes`, and how it was packed."""
    container, packing, packed_share = container_of(path), [], 1.0
    file = stack.enter_context(container.open("rb"))
    if file.peek(4)[:4] in ZIP_SIGNATURES and (member := _member(path, container)):
        file = cast(BufferedReader, stack.enter_context(_directory(container)[0].open(member)))
        packing, packed_share = ["zip"], member.compress_size / max(member.file_size, 1)
    elif container != path:
        raise FileNotFoundError
    if not file.peek(2).startswith(b"\x1f\x8b"):
        return _pieces(file, chunk_bytes), packing
    pieces = _pieces(
        stack.enter_context(gzip.GzipFile(fileobj=file)), min(chunk_bytes, _PIECE_BYTES)
    )
    return _limit_expansion(path, pieces, lambda: file.tell() * packed_share), [*packing, "gzip"]


def require_bounded_expansion(place: object, packed_bytes: float, unpacked_bytes: float) -> None:
    """Refuse content that unpacks to far more than a logger's data would."""
    if unpacked_bytes > _GRACE_BYTES + _MOST_EXPANSION * packed_bytes:
        raise IngestError(
            f"{place}: it expands to over {_MOST_EXPANSION} times its size, which a logger's "
            "data does not. If you trust it, unpack it first or save it as CSV."
        )


def require_safe_zip(place: object, archive: zipfile.ZipFile, size_bytes: int) -> None:
    """Refuse a zip that expands too much, needs a password or uses an unusual method.

    It is judged by the sizes that it declares, beyond which no member is unpacked.
    """
    members = archive.infolist()
    require_bounded_expansion(place, size_bytes, sum(member.file_size for member in members))
    for member in members:
        require_bounded_expansion(place, member.compress_size, member.file_size)
        if member.flag_bits & 1:
            raise IngestError(f"{place}: the zip needs a password. Unpack it first.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise IngestError(f"{place}: the zip uses an unusual method. Unpack it first.")


def _pieces(stream: BufferedIOBase, chunk_bytes: int) -> Iterator[bytes]:
    # read1, because read drops what it had unpacked when an archive ends early.
    while piece := stream.read1(chunk_bytes):
        yield piece


def _limit_expansion(
    path: Path, pieces: Iterator[bytes], packed_bytes: Callable[[], float]
) -> Iterator[bytes]:
    """Yield the pieces, and refuse a stream that expands too much.

    Pieces that expand too much are held back, so that a refusal costs no parsing.
    """
    held: list[bytes] = []
    excess = used = 0.0
    try:
        for piece in pieces:
            before, used = used, packed_bytes()
            excess = max(excess - _MOST_EXPANSION * (used - before), 0) + len(piece)
            require_bounded_expansion(path, 0, excess)
            held.append(piece)
            if excess < _HOLD_BACK_BYTES or sum(map(len, held)) > 2 * _GRACE_BYTES:
                yield from held
                held = []
    except EOFError:
        yield from held
        raise
    yield from held


def _member(path: Path, container: Path) -> zipfile.ZipInfo | None:
    """Return the zip member that `path` names, or the only one if it names the zip.

    Return None for a workbook, which is a zip but is read whole.
    """
    archive, members = _directory(container)
    if path != container:
        if (name := path.relative_to(container).as_posix()) not in members:
            raise FileNotFoundError
        return members[name]
    if any(name in archive.NameToInfo for name in _OFFICE_MEMBERS):
        return None
    if len(members) != 1:
        example = f" Name one, such as {path / min(members)}." if members else ""
        raise IngestError(f"{path}: the zip holds {len(members)} files.{example}")
    return next(iter(members.values()))


def _directory(path: Path) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    """Return the open zip and its visible members by name, cached until the file changes."""
    status = path.stat()
    return _opened(path, status.st_size, (status.st_dev, status.st_ino, status.st_ctime_ns))


# Reading the directory again for each of thousands of members would take quadratic time.
@lru_cache(maxsize=4)
def _opened(
    path: Path, size_bytes: int, _version: tuple[int, ...]
) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    archive = zipfile.ZipFile(path)
    require_safe_zip(path, archive, size_bytes)
    members: dict[str, zipfile.ZipInfo] = {}
    if not any(name in archive.NameToInfo for name in _OFFICE_MEMBERS):
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
            if name.name and not (member.is_dir() or name.name.startswith(".")):
                if name.as_posix() in members:
                    raise IngestError(f'{path}: the zip holds "{name}" twice. Unpack it first.')
                members[name.as_posix()] = member
    return archive, members
