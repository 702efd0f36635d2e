import pytest

from ingest.errors import IngestError
from shm.errors import ShmError
from shm.sn.table import read_tests

RANGES = ["200", "150.5", "100", "80"]
CYCLES = ["120000", "410000", "1900000", "10000000"]


@pytest.fixture
def read(tmp_path):
    def run(header, marks=None, ranges=RANGES, cycles=CYCLES, separator=",", **options):
        columns = [ranges, cycles, *([marks.split("|")] if marks else [])]
        rows = [separator.join(row) for row in zip(*columns, strict=True)]
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
        return read_tests(tmp_path / "t.csv", **options)

    return run


def assert_the_usual(tests):
    assert tests.specimens.stress_mpa.tolist() == [200, 150.5, 100, 80]
    assert tests.specimens.cycles.tolist() == [1.2e5, 4.1e5, 1.9e6, 1e7]
    assert tests.specimens.runout.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    "header",
    [
        "stress,cycles",
        "S,N",
        "Stress range (MPa),Cycles",
        "Δσ [N/mm²],Nf",
        "stress_range_mpa,cycles_to_failure",
        "StressRange,Life (cycles)",
        "S (MPa),N (-)",
        "load,No. of cycles",
        "Sr (MPa),N (cycles)",
        "Constant amplitude stress range,Cycles to failure (N)",
    ],
)
def test_headers(read, header):
    assert_the_usual(read(header + ",runout", "0|0|0|1"))


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("Run-out?", "no|No|NO|yes"),
        ("runout", "0.0|0.0|0.0|1.0"),
        ("is_runout", "FALSE|FALSE|FALSE|TRUE"),
        ("Run out", "|||x"),
        ("censored", "0|0|0|1"),
        ("runout", "failure|failure|failure|runout"),
        ("Status", "Failed|Failure|broken|Run-out"),
        ("Remarks", "|||runout"),
        ("fracture", "1|1|1|0"),
        ("fracture", "True|True|True|False"),
        ("fracture", "failure|failure|failure|runout"),
        ("Failed", "yes|yes|yes|no"),
        ("No failure", "0|0|0|1"),
        ("Status (1 = failure)", "1|1|1|0"),
        ("Runout (0 = yes)", "1|1|1|0"),
    ],
)
def test_runout_marks(read, name, marks):
    assert_the_usual(read(f"S,N,{name}", marks))


@pytest.mark.parametrize("life", [">1e7", "> 10000000", "≥1E+07", "1e7+", ">10^7", ">1 x 10^7"])
def test_runouts_marked_in_the_life(read, life):
    assert_the_usual(read("S,N", cycles=[*CYCLES[:3], life]))


def test_semicolons_and_decimal_commas(read):
    ranges, cycles = ["200", "150,5", "100", "80"], ["1,2e5", "410.000", "1900000", ">1,0e7"]
    assert_the_usual(read("Stress range (MPa);Cycles", None, ranges, cycles, ";"))


def test_the_range_is_found_among_other_columns(tmp_path):
    rows = [
        f"{n},{i},0.1,{i}5,{i}50,{i}00,{s}" for i, s, n in zip("4321", RANGES, CYCLES, strict=True)
    ]
    header = "N,No.,Stress ratio,Load range (kN),Mean stress (MPa),Max stress (MPa),Range (MPa)"
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    assert read_tests(tmp_path / "t.csv").specimens.stress_mpa.tolist() == [200, 150.5, 100, 80]


@pytest.mark.parametrize(
    ("name", "options", "factor", "said"),
    [
        ("S", {}, 1, "a range in MPa"),
        ("S", {"unit": "ksi"}, 6.894757, "a range in ksi"),
        ("S (ksi)", {}, 6.894757, "a range in ksi"),
        ("stress_ksi", {"amplitude": True}, 13.789514, "an amplitude in ksi"),
        ("Stress amplitude", {"amplitude": True}, 2, "doubled"),
        ("Stress amplitude", {"amplitude": False}, 1, "a range in MPa"),
        ("Maximum stress", {"need_range": False}, 1, "a maximum in MPa"),
    ],
)
def test_it_says_how_it_took_the_stress(read, name, options, factor, said):
    tests = read(f"{name},N", **options)
    assert tests.specimens.stress_mpa[0] == pytest.approx(200 * factor)
    assert said in tests.stress_read_as


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("Stress amplitude (MPa),N", {}, "says amplitude.*\n.*--amplitude"),
        ("Sa,N", {}, "says amplitude"),
        ("S_a,N", {}, "says amplitude"),
        ("Stress (amplitude),N", {}, "says amplitude"),
        ("Δσ/2,N", {}, "says amplitude"),
        ("Smax,N", {}, "says maximum"),
        ("Stress range,N", {"amplitude": True}, "says range, but --amplitude"),
        ("S (MPa),N", {"unit": "ksi"}, "says MPa, but --unit says ksi"),
        ("S,N", {"unit": "microstrain"}, "no unit of stress"),
        ("Load (kN),N", {}, "not MPa or ksi"),
        ("stress_psi,N", {}, "not MPa or ksi"),
        ("Strain range,N", {}, "no column of stress"),
        ("S,Cycles (thousands)", {}, "not plain cycles"),
        ("S,N x 10^3", {}, "not plain cycles"),
        ("S,log N", {}, "not plain cycles"),
        ("S,Life (h)", {}, "not plain cycles"),
        ("S,Duration", {}, "no column of cycles"),
        ("N,S", {}, "line 2.*no stress of a fatigue test"),
        ("S,N,Stress", {"marks": "1|2|3|4"}, "could be in any of"),
        ("S,N,runout", {"marks": "0|0|maybe|1"}, 'line 4.*"maybe" does not say'),
        ("S,N,runout", {"marks": "0|0|2|1"}, '"2" does not say'),
        ("S,N,runout", {"marks": "0||0|1"}, "line 3.*mark is missing"),
        ("S,N,fracture", {"marks": "x|x|x|"}, "line 5.*mark is missing"),
        ("S,N,status", {"marks": "1|1|1|0"}, '"1" does not say'),
        ("S,N,End", {"marks": "failure|failure|failure|halted"}, "may mark the run-outs"),
        ("S,N,DL", {"marks": "0|0|0|1"}, "may mark the run-outs"),
        ("S,N,runout", {"marks": "0|0|0|0", "cycles": [*CYCLES[:3], ">1e7"]}, "line 5.*both"),
        ("S,N", {"ranges": ["200", "0", "100", "80"]}, 'line 3, column "S": "0" is zero'),
        ("S,N", {"cycles": ["-5", *CYCLES[1:]]}, 'line 2, column "N": "-5" is negative'),
        ("S,N", {"ranges": ["200", "", "100", "80"]}, "line 3.*empty"),
        ("S,N", {"cycles": [*CYCLES[:3], "<1e7"]}, "line 5.*not a number"),
        ("S,N", {"cycles": ["0.12", "0.41", "1.9", "10"]}, "thousands or millions"),
        ("S,N", {"cycles": ["120.500", *CYCLES[1:]]}, "thousands"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(read, header, options, cause):
    with pytest.raises((ShmError, IngestError), match=cause):
        read(header, **options)


@pytest.mark.parametrize(
    ("cycles", "doubt"),
    [
        (["1e5", "4e5", "1e7", "1e7"], "as run-outs do"),
        (["120", "410", "1900", "9000"], "thousands"),
    ],
)
def test_suspicious_lives_are_warned_of(read, cycles, doubt):
    assert doubt in " ".join(read("S,N", cycles=cycles).warnings)
    assert read("S,N,runout", "0|0|0|0").warnings == []


def test_an_empty_runout_column_counts_as_no_marks(read):
    tests = read("S,N,runout", "|||")
    assert tests.runouts_from is None
    assert "as run-outs do" in tests.warnings[0]
