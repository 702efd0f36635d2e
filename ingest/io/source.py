"""Reading a file's bytes, unpacked if it is gzip or zip."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO

from ingest.errors import IngestError, NotStrainError
from ingest.io.compression import TruncatedArchiveError, unpacked

_COPY_BYTES = 1 << 20
_SIGNATURES = {
    b"TDSh": "only the index of a TDMS file",
    b'"TOB2"': "a Campbell TOB2 table",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5": "a MATLAB file",
    b"%PDF": "a PDF document",
    b"\xfd7zXZ": "an xz archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x1f\x8b": "an archive inside an archive",
}


def read_bytes(path: Path, chunk_bytes: int) -> Generator[bytes, None, None]:
    """Yield the unpacked content in chunks of `chunk_bytes` or a little more, then the rest."""
    with _explain_errors(path), ExitStack() as stack:
        parts: list[bytes] = []
        size = 0
        try:
            for part in unpacked(path, chunk_bytes, stack)[0]:
                parts.append(part)
                size += len(part)
                if size >= chunk_bytes:
                    yield b"".join(parts)
                    parts, size = [], 0
        except EOFError:
            yield b"".join(parts)
            raise TruncatedArchiveError(
                f"{path}: the archive is cut short. Copy it again."
            ) from None
        yield b"".join(parts)


def first_bytes(path: Path, count: int = 4096) -> bytes:
    """Return the start of the unpacked content, by which formats are told apart."""
    with closing(read_bytes(path, count)) as chunks:
        return (next(chunks) or next(chunks, b""))[:count]


def packing_of(path: Path) -> list[str]:
    """Return the file's layers of compression, outermost first: "zip", "gzip", both or none."""
    with _explain_errors(path), ExitStack() as stack:
        return unpacked(path, 1, stack)[1]


@contextmanager
def seekable(path: Path) -> Iterator[tuple[IO[bytes], bool]]:
    """Yield the content as a seekable file, and whether its archive was cut short.

    Packed content is unpacked to disk.
    """
    with ExitStack() as stack:
        cut = False
        with _explain_errors(path):
            if packing_of(path):
                file: IO[bytes] = stack.enter_context(tempfile.TemporaryFile())
                try:
                    file.writelines(read_bytes(path, _COPY_BYTES))
                except TruncatedArchiveError:
                    cut = True
                file.seek(0)
            else:
                file = stack.enter_context(path.open("rb"))
        yield file, cut


@contextmanager
def explain_corruption(place: object, what: str) -> Iterator[None]:
    """Turn any error of a library that reads a format into an `IngestError` about the file.

    Such libraries raise whatever a bad byte leads them to.
    """
    try:
        yield
    except IngestError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise IngestError(
            f"{place}: the {what} is corrupt or cut short ({cause}). Copy or save it again."
        ) from None


def unsupported_format(start: bytes) -> str | None:
    """Name the content's format, if it is a known one that we do not read."""
    if start[257:262] == b"ustar" and 0 in start[:257]:
        return "a tar archive"
    return next(
        (name for signature, name in _SIGNATURES.items() if start.startswith(signature)), None
    )


def unsupported_format_error(path: Path, what: str) -> IngestError:
    fix = "Unpack it first." if "archive" in what else "Export it as CSV or tab-separated text."
    return NotStrainError(f"{path}: this is {what}, which is not a format we read. {fix}")


@contextmanager
def _explain_errors(path: Path) -> Iterator[None]:
    """Turn errors of opening and unpacking a file into an `IngestError` that says what to do."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise IngestError(
                f"{path}: a pipe or a device cannot be read twice. Save it to a file."
            )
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
        EOFError,
        NotImplementedError,
    ) as error:
        raise IngestError(
            f"{path}: the archive is corrupt or cut short ({error}). Copy it again."
        ) from None
    except (OSError, ValueError) as error:
        raise IngestError(f"{path}: cannot be read ({error}). Check the file.") from None
