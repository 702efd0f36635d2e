"""What must hold for every dialect, every cut and every block size."""

import gzip
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ingest.errors import IngestError
from tests.support.files import read_whole
from tests.support.logger_files import zipped

START_NS = 1_653_915_225 * 10**9  # 2022-05-30 12:53:45
TIMES = {
    "iso": (["Timestamp"], ["2022-05-30T12:53:45.{:03}"]),
    "spaced": (["Timestamp"], ["2022-05-30 12:53:45.{:03}"]),
    "apart": (["Date", "Time"], ["30/05/2022", "12:53:45.{:03}"]),
    "twelve-hour": (["Timestamp"], ["5/30/2022 12:53:45.{:03} PM"]),
    "unix": (["Time"], ["1653915225.{:03}"]),
}


@dataclass
class Dialect:
    """One way of writing a text table."""

    separator: str
    comma: bool
    line_end: str
    encoding: str
    packing: str
    time: str
    number: str
    above: str
    units_row: bool
    commented: bool
    trailing: bool
    empty_rows: bool

    def written(self, strain_ue):
        names, stamps = TIMES[self.time]
        gauges = [f"S{n}" for n in range(strain_ue.shape[1])]
        rows = [names + [f"{name} (µm/m)" for name in gauges]]
        if self.units_row:
            rows = [names + gauges, ["-"] * len(names) + ["µm/m"] * len(gauges)]
        for index, values in enumerate(strain_ue):
            cells = [stamp.format(4 * index) for stamp in stamps]
            cells += ["NaN" if np.isnan(value) else format(value, self.number) for value in values]
            rows.append([self._marked(cell) for cell in cells])
        lines = [self.separator.join(row + [""] * self.trailing) for row in rows]
        lines[0] = self.above + "# " * self.commented + lines[0]
        text = ("\n\n" if self.empty_rows else "\n").join(lines) + "\n"
        return self._packed(text.replace("\n", self.line_end).encode(self.encoding))

    def _marked(self, cell):
        cell = cell.replace(".", ",") if self.comma else cell
        return f'"{cell}"' if self.comma and "," in self.separator else cell

    def _packed(self, data):
        if self.packing == "zip":
            return zipped({"data.txt": data})
        return gzip.compress(data) if self.packing == "gzip" else data


dialects = st.builds(
    Dialect,
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    packing=st.sampled_from(["", "", "gzip", "zip"]),
    time=st.sampled_from(sorted(TIMES)),
    number=st.sampled_from([".2f", "g", ".6E"]),
    above=st.sampled_from(["", "Brücke 7, span 2\n\n", "# rate: 250\n# by: me\n"]),
)


@st.composite
def strains(draw):
    random = np.random.default_rng(draw(st.integers(0, 99)))
    shape = (draw(st.integers(4, 30)), draw(st.integers(1, 3)))
    strain_ue = random.integers(-99_999, 99_999, shape) / 100
    return np.where(random.random(shape) < 0.05, np.nan, strain_ue)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("properties") / "data.txt"

    def _read(data, block_bytes=1 << 20, **options):
        path.write_bytes(data)
        recording, times_ns, strain_ue = read_whole(path, block_bytes, **options)
        return times_ns, strain_ue, recording.warnings

    return _read


@settings(max_examples=100)
@given(dialects, strains())
def test_every_dialect_reads_back(read, dialect, strain_ue):
    times_ns, read_ue, warnings = read(dialect.written(strain_ue))
    assert_array_equal(times_ns, START_NS + 4_000_000 * np.arange(len(strain_ue)))
    assert_allclose(read_ue, strain_ue)
    assert warnings == []


@settings(max_examples=100)
@given(dialects, strains(), st.integers(1, 300))
def test_a_cut_file_gives_its_whole_part_or_an_error(read, dialect, strain_ue, lost_bytes):
    data = dialect.written(strain_ue)[:-lost_bytes]
    try:
        times_ns, read_ue, warnings = read(data)
    except IngestError:
        assert dialect.packing or len(data) < 800
        return
    assert_array_equal(times_ns, START_NS + 4_000_000 * np.arange(len(times_ns)))
    assert_allclose(read_ue, strain_ue[: len(read_ue)])
    if not dialect.packing:
        lines = data.decode(dialect.encoding, errors="ignore").splitlines()
        begun = [line for line in lines if line.strip()][-1]
        whole = dialect.written(strain_ue[: len(read_ue)]).decode(dialect.encoding).splitlines()
        assert warnings or whole[-1].startswith(begun)
    elif len(read_ue) < len(strain_ue):
        assert "cut short" in warnings[0]


ODD_LINES = [
    "",
    ",,",
    "# paused",
    "#{t},1,2",
    "{t},1",
    "{t},1,2,3",
    "{t},OVER,2",
    "{t},,",
    "{t},1e308,-7999",
    '{t},"1,2',
    "{t}, 1 ,#N/A",
    "soon,1,2",
    "When,A (ue),B (ue)",
]


@settings(max_examples=40)
@given(
    st.sampled_from(["2022-05-30 12:00:{:02.0f}", "12:00:{:06.3f}"]),
    st.dictionaries(st.integers(1, 99), st.sampled_from(ODD_LINES), max_size=5),
    st.integers(20, 400),
)
def test_block_size_changes_nothing(read, stamp, odd_lines, block_bytes):
    lines = [
        odd_lines.get(row, "{t},{r},0.5").format(t=stamp.format(row / 10), r=row)
        for row in range(100)
    ]
    data = "\n".join(["When,A (ue),B (ue)", *lines]).encode()
    whole, pieces = read(data), read(data, block_bytes)
    assert_array_equal(pieces[0], whole[0])
    assert_array_equal(pieces[1], whole[1])
    assert pieces[2] == whole[2]


@settings(max_examples=100)
@given(dialects, strains(), st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=4))))
def test_corruption_raises_nothing_but_an_error_that_names_the_file(
    read, dialect, strain_ue, edits
):
    data = bytearray(dialect.written(strain_ue))
    for place, junk in edits:
        data[place : place + 2] = junk
    try:
        sound = not np.isinf(read(bytes(data))[1]).any()
    except IngestError as error:
        sound = "data.txt" in str(error)
    assert sound
