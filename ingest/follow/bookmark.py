"""Storing the offsets of all the files followed, so that a restart resumes from them."""

import json
import logging
import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import IngestError
from ingest.follow.offsets import Offset

log = logging.getLogger(__name__)

VERSION = 1
# The offsets of files that are gone are kept a while, as a file may turn up under another name.
_MOST_RETIRED = 100


@dataclass(frozen=True)
class BookmarkEntry:
    """One file's offset, with its inode and the version of it that was last read whole."""

    offset: Offset
    inode: int
    read_version: str
    """The file's size, time and inode when it was last read to its end, or nothing."""


class Bookmark:
    """An SQLite file that holds an entry for each file followed."""

    def __init__(self, path: Path) -> None:
        """Open or create the bookmark. Only one process can have it open."""
        self.path = path
        self.entries: dict[Path, BookmarkEntry] = {}
        self._retired: list[BookmarkEntry] = []
        self._failing = False
        with self._explain_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=1)
            try:
                self._load()
            except BaseException:
                self._db.close()
                raise

    def known(self) -> list[BookmarkEntry]:
        """Return the current entries, then those of files that are gone, the latest first."""
        return [*self.entries.values(), *reversed(self._retired)]

    def put(self, file: Path, entry: BookmarkEntry) -> None:
        """Store a file's entry, and retire that of any other file that had this path."""
        if file in self.entries and self.entries[file].offset.file_id != entry.offset.file_id:
            self._retire(file)
        self.entries[file] = entry
        row = os.fsencode(file), _to_json(entry)
        self._write("REPLACE INTO marks (path, json) VALUES (?, ?)", *row)

    def keep_only(self, files: Collection[Path]) -> None:
        """Retire the entries of all files but these."""
        for file in [file for file in self.entries if file not in files]:
            self._retire(file)

    def close(self) -> None:
        self._db.close()

    def _load(self) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > VERSION:
            raise IngestError(f"{self.path} was written by a newer bridge-shm. Upgrade to read it.")
        tables = self._db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        if tables not in ([], [("marks",)]):
            raise IngestError(f"{self.path}: this is some other database. Choose another bookmark.")
        # A power cut may lose the latest offsets, which only means that some rows are sent again.
        self._db.executescript(
            f"""PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
            CREATE TABLE IF NOT EXISTS marks (
                id INTEGER PRIMARY KEY, path BLOB UNIQUE, json TEXT NOT NULL);
            PRAGMA user_version = {VERSION};"""
        )
        for path, text in self._db.execute("SELECT path, json FROM marks ORDER BY id"):
            entry = _from_json(text)
            if path is None:
                self._retired.append(entry)
            else:
                self.entries[Path(os.fsdecode(path))] = entry

    def _retire(self, file: Path) -> None:
        """Detach an entry from its path, and keep it among the latest of files that are gone."""
        self._retired = [*self._retired, self.entries.pop(file)][-_MOST_RETIRED:]
        self._write(
            "UPDATE marks SET path = NULL, id = (SELECT max(id) + 1 FROM marks) WHERE path = ?",
            os.fsencode(file),
        )
        self._write(
            "DELETE FROM marks WHERE id IN"
            " (SELECT id FROM marks WHERE path IS NULL ORDER BY id DESC LIMIT -1 OFFSET ?)",
            _MOST_RETIRED,
        )

    def _write(self, statement: str, *values: object) -> None:
        """Run and commit a statement; if that fails, only warn.

        A full disk must not stop the sending: an old offset only has some rows sent again.
        """
        try:
            with self._db:
                self._db.execute(statement, values)
        except sqlite3.Error as error:
            if not self._failing:
                log.warning("%s cannot be written (%s). Sending goes on.", self.path, error)
            self._failing = True
        else:
            self._failing = False

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        try:
            yield
        except IngestError:
            raise
        except (OSError, sqlite3.OperationalError) as error:
            if "locked" in str(error):
                raise IngestError(
                    f"{self.path}: another `shm publish --follow` is using it. Stop that first."
                ) from None
            raise IngestError(
                f"{self.path}: the bookmark cannot be written ({error}). "
                "Check the disk and the permissions, or pass another with --bookmark."
            ) from None
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise IngestError(
                f"{self.path}: the bookmark is corrupt ({error}). Delete it, and the files are "
                "sent again from their start, which does no harm."
            ) from None


def _to_json(entry: BookmarkEntry) -> str:
    """Serialise an entry. These keys are the stored format: a change needs a new `VERSION`."""
    offset = entry.offset
    mark = {
        "origin": offset.file_id,
        "rows": offset.sent_rows,
        "last_ns": offset.last_ns,
        "opening": offset.first_digest,
        "closing": offset.last_digest,
        "end": offset.end_byte,
        "head": offset.head_bytes,
        "anchor": offset.resume_byte,
        "skipped": offset.skipped_rows,
        "counted": offset.timed_by_count,
        "header": offset.header,
        "header_lent": offset.header_inherited,
    }
    return json.dumps({"mark": mark, "inode": entry.inode, "read_at": entry.read_version})


def _from_json(text: str) -> BookmarkEntry:
    """Parse an entry that `_to_json` wrote."""
    stored = json.loads(text)
    mark = stored["mark"]
    offset = Offset(
        file_id=mark["origin"],
        sent_rows=mark["rows"],
        last_ns=mark["last_ns"],
        first_digest=mark["opening"],
        last_digest=mark["closing"],
        end_byte=mark["end"],
        head_bytes=mark["head"],
        resume_byte=mark["anchor"],
        skipped_rows=mark["skipped"],
        timed_by_count=mark["counted"],
        header=mark["header"],
        header_inherited=mark["header_lent"],
    )
    return BookmarkEntry(offset=offset, inode=stored["inode"], read_version=stored["read_at"])
