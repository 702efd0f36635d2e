"""Listing the files to follow, under the names that rotation gives them too."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ingest.errors import IngestError
from ingest.files import find_files
from ingest.io.compression import container_of

# What logrotate and LoggerNet add to a name.
_ROTATED = r"([._-]\d[\d._-]*)?(\.backup)?(\.gz)?"


@dataclass
class Listing:
    """The files found in one poll, and why any path gave none."""

    files: dict[Path, os.stat_result] = field(default_factory=dict)
    inode_only: set[Path] = field(default_factory=set)
    """These have the inode of a file once followed. So may any new file, once that is deleted."""
    problems: dict[Path, str] = field(default_factory=dict)


def list_files(
    paths: Sequence[Path], inodes: Collection[int], own_prefixes: tuple[str, ...]
) -> Listing:
    """List the files under `paths`, and their rotated copies, found by name or by inode.

    `own_prefixes` are the starts of paths that we write ourselves, which are left out.
    """
    listing = Listing()
    for path in paths:
        found = []
        try:
            found = find_files([path])
        except IngestError as error:
            listing.problems[path] = str(error).removeprefix(f"{path}: ").split(". ")[0]
        for file in found:
            with suppress(OSError):  # it was renamed just now
                if not str(file).startswith(own_prefixes):
                    listing.files[file] = container_of(file).stat()
    for path in paths:
        if not path.is_dir():
            with suppress(OSError):
                _add_rotated(listing, path, inodes)
    return listing


def _add_rotated(listing: Listing, path: Path, inodes: Collection[int]) -> None:
    rotated = re.compile(re.escape(path.name) + _ROTATED)
    for entry in list(os.scandir(path.parent)):
        by_name = rotated.fullmatch(entry.name)
        if (by_name or entry.inode() in inodes) and Path(entry) not in listing.files:
            listing.files[Path(entry)] = entry.stat()
            if not by_name:
                listing.inode_only.add(Path(entry))
