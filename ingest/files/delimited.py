"""Strain in a text table. So far: day-first date and time in the first two columns."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ingest.files.recording import ReadOptions
from ingest.frame import Frame
from ingest.text.cells import split_cells
from ingest.text.layout import read_layout
from ingest.text.lines import read_blocks
from ingest.units import name_key, parse_unit


class DelimitedRecording:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self._layout = layout = read_layout(path)
        wanted = {name_key(name): name for name in options.wanted or ()}
        self._scales = {
            heading.index: unit.in_microstrain(options.modulus_gpa)
            for heading in layout.headings
            if (unit := parse_unit(heading.unit or ""))
            and (options.wanted is None or name_key(heading.name) in wanted)
        }
        names = [layout.headings[index].name for index in self._scales]
        self.channels = tuple(wanted.get(name_key(name), name) for name in names)
        self.ignored = tuple(h.label for h in layout.headings[2:] if h.index not in self._scales)
        times_ns = [_time_ns(cells) for _, cells in layout.sample]
        self.start_ns: int | None = times_ns[0]
        self.rate_hz = 1e9 / float(np.median(np.diff(times_ns)))
        self.warnings: list[str] = []

    def frames(self) -> Iterator[Frame]:
        for block in read_blocks(self.path, 1 << 20, self._layout.data_line):
            rows = [split_cells(line, self._layout.separator) for line in block.lines()]
            values = [[float(row[i]) * k for i, k in self._scales.items()] for row in rows]
            times_ns = np.array([_time_ns(row) for row in rows])
            yield Frame(times_ns, self.rate_hz, self.channels, np.array(values))


def _time_ns(cells: list[str]) -> int:
    stamp = datetime.strptime(" ".join(cells[:2]), "%d-%m-%Y %H:%M:%S.%f").replace(tzinfo=UTC)
    return round(stamp.timestamp() * 1e6) * 1000
