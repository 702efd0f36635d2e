"""A file's bytes, unpacked if it is gzip or zip."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from ingest.errors import IngestError, NotStrainError

_READ_BYTES = 1 << 20
_EXPORT = "Export it as CSV or tab-separated text."
_SIGNATURES = {
    b"TDSm": "a TDMS file",
    b"TDSh": "a TDMS index",
    b'"TOB': "a Campbell binary table",
    b"PAR1": "a Parquet file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"%PDF": "a PDF document",
    b"LabVIEW Measurement": "a LabVIEW measurement file",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x1f\x8b": "an archive inside an archive",
    b"PK\x03\x04": "an archive inside an archive",
}


class CutArchiveError(IngestError):
    """The archive ends early. All that came before is sound."""


def read_bytes(path: Path, chunk_bytes: int) -> Generator[bytes, None, None]:
    """The unpacked content, in chunks of `chunk_bytes` and then one shorter."""
    with _explained(path), ExitStack() as stack:
        stream = _unpacked(path, stack)
        parts: list[bytes] = []
        size = 0
        try:
            # read1, because read drops what it had unpacked when an archive ends early.
            while part := stream.read1(chunk_bytes - size):
                parts.append(part)
                size += len(part)
                if size == chunk_bytes:
                    yield b"".join(parts)
                    parts, size = [], 0
        except EOFError:
            yield b"".join(parts)
            raise CutArchiveError(f"{path}: the archive is cut short. Copy it again.") from None
        yield b"".join(parts)


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """The start of the unpacked content, by which formats are told apart."""
    with closing(read_bytes(path, count)) as chunks:
        return next(chunks) or next(chunks, b"")


def foreign_format(start: bytes) -> str | None:
    """What the content is, if it is a known format that is no text table."""
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def not_our_format(path: Path, what: str) -> IngestError:
    return NotStrainError(f"{path}: this is {what}, which is not a format we read. {_EXPORT}")


def _unpacked(path: Path, stack: ExitStack) -> BufferedIOBase:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise IngestError(f"{path}: a pipe or a device cannot be read twice. Save it to a file.")
    file = stack.enter_context(path.open("rb"))
    magic = file.read(4)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return stack.enter_context(gzip.GzipFile(fileobj=file))
    if magic in (b"PK\x03\x04", b"PK\x05\x06"):
        archive = stack.enter_context(zipfile.ZipFile(file))
        return cast(BufferedIOBase, stack.enter_context(archive.open(_only_member(path, archive))))
    return file


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise not_our_format(path, "a workbook or another office document")
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise IngestError(
            f"{path}: the zip holds {len(members)} files, and we read a zip of one. "
            "Unpack it and pass the folder."
        )
    if members[0].flag_bits & 1:
        raise IngestError(f"{path}: the zip needs a password. Unpack it first.")
    return members[0]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except IngestError:
        raise
    except FileNotFoundError:
        raise IngestError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise IngestError(f"{path}: this is a folder. Name a file in it.") from None
    except PermissionError:
        raise IngestError(f"{path}: permission denied. Give this user read access.") from None
    except (
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        NotImplementedError,
    ) as error:
        raise IngestError(
            f"{path}: the archive is damaged ({error}). Copy it again, or unpack it first."
        ) from None
    except (OSError, ValueError) as error:
        raise IngestError(f"{path}: cannot be read ({error}). Check the file.") from None
