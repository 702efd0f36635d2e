"""Spellings of units, and the names and units in column labels."""

import pytest

from ingest.units import Unit, is_other_unit, name_key, parse_unit, split_label

SPELLINGS = {
    Unit.MICROSTRAIN: [
        "µε",
        "με",
        "µɛ",
        "µå",
        "ue",
        "uE",
        "Micro-strain",
        "µm/m",
        "um\\m",
        "[UM/M]",
    ],
    Unit.STRAIN: ["m/m", "strain", "mm/mm", "ε"],
    Unit.MPA: ["MPa", "N/mm2", "N/mm²", "n/mm^2"],
    Unit.KSI: ["ksi", "KSI"],
}


@pytest.mark.parametrize(
    ("text", "unit"), [(text, unit) for unit, texts in SPELLINGS.items() for text in texts]
)
def test_spellings_of_strain_and_stress(text, unit):
    assert parse_unit(text) is unit
    assert not is_other_unit(text)


@pytest.mark.parametrize(
    "text", ["mm", "g", "V", "°C", "degC", "kN", "mV/V", "m/s²", "mm/m", "%", "kPa", "µm", "mε"]
)
def test_other_units_are_never_strain(text):
    assert parse_unit(text) is None
    assert is_other_unit(text)


@pytest.mark.parametrize("text", ["", "top", "1", "S", "web/flange"])
def test_words_that_are_no_unit(text):
    assert parse_unit(text) is None
    assert not is_other_unit(text)


@pytest.mark.parametrize(
    ("unit", "microstrain"),
    [(Unit.STRAIN, 1e6), (Unit.MICROSTRAIN, 1), (Unit.MPA, 5), (Unit.KSI, 34.473785)],
)
def test_each_unit_converts_to_microstrain(unit, microstrain):
    assert unit.in_microstrain(200) == pytest.approx(microstrain)


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        (" S21 (m/m) ", ("S21", "m/m")),
        ("S21[ ue ]", ("S21", "ue")),
        ("S21 （m/m）", ("S21", "m/m")),
        ("S1 (top) (ue)", ("S1 (top)", "ue")),
        ("S21", ("S21", None)),
        ("(ue)", ("(ue)", None)),
    ],
)
def test_split_label(label, parts):
    assert split_label(label) == parts


def test_names_match_whatever_their_case_and_spaces():
    assert name_key(" Gauge 1") == name_key("GAUGE1") != name_key("Gauge 10")
