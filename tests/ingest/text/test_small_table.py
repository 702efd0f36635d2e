"""Reading small tables kept by hand."""

import pytest

from ingest.errors import IngestError
from ingest.text.small_table import read_small_table


@pytest.fixture
def read(tmp_path):
    def _read(text, encoding="utf-8"):
        path = tmp_path / "tests.csv"
        path.write_bytes(text.encode(encoding))
        return read_small_table(path)

    return _read


@pytest.mark.parametrize(
    "text",
    [
        "stress,cycles\n234.5,34200\n120,1369000",
        "stress, cycles,\r\n234.5, 34200,\r\n,,\r\n120, 1369000,\r\n",
        "sep=;\nstress;cycles\n234,5;34.200\n120;1.369.000\n",
        'stress,cycles\n234.5,"34,200"\n120,"1,369,000"\n',
        "stress\tcycles\r234,5\t34 200\r120\t1\u00a0369\u00a0000\r",
        "  stress   cycles\n   234.5    34200\n     120  1.369e6\n",
        "Riveted joints, series 2\nTested,2024-03-04\n\nstress,cycles\n234.5,34200\n120,1369000\n",
        "# lab 3\n# stress cycles\n234.5 34200\n# reloaded\n120 1369000\n",
        "stress,cycles\n234.5,34200\n120,1369000\nTotal,1403200\n",
        "stress,cycles\n-,-\n234.5,34200\n120,1369000\n",
        "```csv\nstress,cycles\n２３４.５,34200\n120,1369000\n```\n",
    ],
)
def test_everyday_forms_give_the_same_numbers(read, text):
    table = read(text)
    assert table.names == ["stress", "cycles"]
    numbers = [[table.number(cell) for cell in row] for row in table.rows]
    assert numbers == [[234.5, 34200], [120, 1369000]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "head", ["S (N/mm²);N;note", "S;N;note\nN/mm²;-;", "S;N;note\n[N/mm²];;", '"S\n(N/mm²)";N;note']
)
def test_units_come_from_brackets_or_their_own_row(read, head, encoding):
    table = read(f"{head}\n200;5000;gelöst\n", encoding)
    assert (table.names, table.units) == (["S", "N", "note"], ["N/mm²", None, None])
    assert table.rows == [["200", "5000", "gelöst"]]


def test_rows_keep_their_line_numbers_and_are_padded(read):
    table = read('title\n\nid,stress,note\nA 1,200\n\nA 2,190,"two\nlines, here"\nA 3,180\n')
    assert table.rows == [["A 1", "200", ""], ["A 2", "190", "two lines, here"], ["A 3", "180", ""]]
    assert table.line_numbers == [4, 6, 8]


def test_a_bad_first_row_stays_a_row(read):
    table = read("stress,cycles\nabout 200,5000\n190,6000\n180,7000\n")
    assert table.rows[0] == ["about 200", "5000"]


@pytest.mark.parametrize("cell", ["", "yes", "nan", "inf", "1e999", "1,5", "1_0"])
def test_what_is_no_number(read, cell):
    assert read("stress,cycles\n200.5,5000\n").number(cell) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stress;cycles\n200;34.200\n190;56.100\n", 'line 2: in "34.200".*thousands'),
        ("stress,cycles\n200,5000\n190,6000\n180,5,7000\n170,8000\n160,9000\n", "line 4.*3 cells"),
        ("200,5000\n190,6000\n", "no header"),
        ("stress,cycles\n", "only a header"),
        ("\n\n", "empty"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(IngestError, match=f"tests.csv.*{message}"):
        read(text)


def test_published_fatigue_tests(field_data):
    table = read_small_table(field_data / "sn/laminate_panel/data.csv")
    assert len(table.rows) == 125
    assert sum(table.number(row[2]) for row in table.rows) == 10
