"""The kernel for plain rows, against Python's `float` and against reading without it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.files import ReadOptions, open_recording
from ingest.table.read_issues import ReadIssues
from ingest.table.sheet import Columns
from ingest.text import fast_parser, reader
from ingest.text.dialect import read_dialect
from ingest.text.lines import Block, text_file
from reliability.native.loader import load_kernel

ODD_CELLS = (
    *("", "NaN", "inf", "-", "+1", " 1", "1 ", ".5", "5.", "-0.0", "1e", "1e+", "e5", "1.e2", "µ"),
    *("1e23", "1e-23", "1e0001", "9007199254740993", "1" * 30, "1.2.3", "1,5", "1;5", "--1", "#1"),
    *('"1.5"', '"', '""', '"1""2"', '"1"2', '1"2', '"1,2"', '"1\n2"', "1\r", "\r1", "1\0", "\n"),
    "Time",
)


@pytest.fixture(scope="module")
def dialect_of(tmp_path_factory):
    """Yield a maker of dialects, for a table with a timestamp, two gauges and a remark.

    Meanwhile, the kernel takes blocks of any size.
    """
    path = tmp_path_factory.mktemp("plain") / "head.csv"

    def detected(separator=",", mark=".", trailing=0):
        lines = [["Time", "A (ue)", "B (ue)", "Note"]]
        lines += [[f"2024-05-30 12:00:0{n}", f"{n}{mark}5", f"1{mark}25", "ok"] for n in range(9)]
        path.write_text("".join(separator.join(line + [""] * trailing) + "\n" for line in lines))
        return read_dialect(text_file(path))[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fast_parser, "_WORTH_LOADING_BYTES", 0)
        yield detected


def block_of(lines, separator=",", end="\n"):
    data = "".join(separator.join(line) + end for line in lines).encode()
    return Block(data, 2, data.count(b"\n"))


@st.composite
def decimals(draw):
    digits = draw(st.text("0123456789", min_size=1, max_size=15))
    point = draw(st.integers(1, len(digits)))
    power = draw(st.integers(-22, 22)) + len(digits) - point
    exponent = draw(st.sampled_from(["", f"e{power}", f"E{power:+03d}"]))
    number = f"{digits[:point]}.{digits[point:]}".rstrip(".")
    return draw(st.sampled_from(["", "-"])) + number + exponent


@given(
    st.lists(st.tuples(decimals(), decimals()), min_size=1, max_size=20),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("|", ",")]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", '"']),
)
def test_it_gives_the_nearest_double(dialect_of, pairs, marks, end, quote):
    lines = [
        [f"{quote}{n}:00{quote}", *(cell.replace(".", marks[1]) for cell in pair), "é" * n]
        for n, pair in enumerate(pairs)
    ]
    block, columns = block_of(lines, marks[0], end), Columns([2, 1], [0, 3])
    found = fast_parser.parse_plain_rows(load_kernel, block, dialect_of(*marks), columns)
    assert found.numbers.tolist() == [[float(second), float(first)] for first, second in pairs]
    assert found.texts[0].to_pylist() == [f"{n}:00".encode() for n in range(len(pairs))]
    assert found.texts[3].to_pylist() == [line[3].encode() for line in lines]
    assert found.lines.tolist() == list(range(2, 2 + len(pairs)))


@pytest.mark.parametrize("trailing", [0, 1])
@pytest.mark.parametrize("columns", [Columns([1, 2], [0], [0]), Columns([], [0]), Columns([2])])
def test_an_odd_cell_is_read_as_it_is_without_the_kernel(dialect_of, columns, trailing):
    dialect = dialect_of(trailing=trailing)

    def read(block, compiler):
        issues = ReadIssues()
        found = reader.BlockParser(dialect, columns, issues, compiler).rows(block)
        texts = [cells.to_pylist() for cells in found.texts.values()]
        return found.numbers.tobytes(), texts, found.lines.tolist(), issues.messages("here")

    usual = ["2024-05-30 12:00:00", "1.5", "-2", "ok", *[""] * trailing]
    assert fast_parser.parse_plain_rows(load_kernel, block_of([usual]), dialect, columns)
    for place in range(len(usual) + 1):
        for cell in ODD_CELLS:
            odd = [*usual[:place], cell, *usual[place + 1 :]]
            for lines in ([usual, odd], [odd, usual], [usual, odd[: place + 1]]):
                assert read(block_of(lines), load_kernel) == read(block_of(lines), None), lines


def test_a_file_is_read_the_same_where_nothing_compiles(tmp_path):
    strain_ue = np.random.default_rng(0).normal(0, 50, (30_000, 2)).round(2)
    lines = [f"{n / 100},{first},{second}\n" for n, (first, second) in enumerate(strain_ue)]
    (tmp_path / "a.csv").write_text("Time (s),A (ue),B (ue)\n" + "".join(lines))
    for compiler in (load_kernel, lambda *_: None):
        frames = open_recording(tmp_path / "a.csv", ReadOptions(compiler=compiler)).frames()
        np.testing.assert_array_equal(np.vstack([each.strain_ue for each in frames]), strain_ue)
