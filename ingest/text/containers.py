"""The tables of a file that a person saved, each as lines of text."""

import pkgutil
from pathlib import Path

from ingest.io.source import first_bytes
from ingest.text.lines import Text, text_file

_CONTAINERS = {
    b"PK\x03\x04": "ingest.text.xlsx:texts",
    b"PAR1": "ingest.text.parquet_text:texts",
}


def texts_in(path: Path) -> list[Text]:
    reader = _CONTAINERS.get(first_bytes(path, 4))
    return [text_file(path)] if reader is None else list(pkgutil.resolve_name(reader)(path))
