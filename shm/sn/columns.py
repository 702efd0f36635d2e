"""Which columns of a table of tests hold the stress and the life, and what their headers say."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ingest.text.small_table import Table
from ingest.units import Unit, parse_unit
from shm.errors import ShmError


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# In order of preference, where a table has several.
_MEASURES = {
    "range": word_set("range ranges delta δ δσ δs δτ ds dsigma sr σr schwingbreite"),
    "amplitude": word_set("amplitude amplitudes amp ampl alternating sa σa spannungsamplitude"),
    "maximum": word_set("maximum max peak smax σmax oberspannung"),
}
_SYMBOLS = word_set("s σ sigma")
_STRESS = word_set("stress stresses load spannung").union(_SYMBOLS, *_MEASURES.values())
_OTHER_QUANTITY = word_set(
    "mean min minimum ratio yield ultimate tensile residual concentration factor strain time "
    "duration frequency temperature temp crack id no type"
)
_LIFE = word_set("cycles cycle life lives lifetime endurance nf lastspiele zyklen schwingspiele")
_PLAIN_COUNT = _LIFE | word_set("n f to failure no of number count cyc")
_RESCALED = re.compile(
    r"\d|\b(?:k|m|(?:k|m|kilo|mega)cycles?|kilo|mega|thousands?|millions?|mio|tsd|log\w*|ln|lg"
    r"|reversals?|blocks?|hours?|years?)\b"
)


@dataclass(frozen=True)
class Column:
    """The position and the header of one column."""

    index: int
    name: str
    unit: str | None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def words(self) -> set[str]:
        return set(words(self.label))


def words(text: str) -> list[str]:
    """Split text into lower-case words: `StressRange_MPa` gives stress, range, mpa."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W_]+", spaced.replace("∆", "Δ").casefold())


def columns_of(table: Table) -> list[Column]:
    return [Column(i, *pair) for i, pair in enumerate(zip(table.names, table.units, strict=True))]


def holds_tests(table: Table) -> bool:
    """Return whether the table's headers name a stress and a life, unlike a sheet of notes."""
    header_words = [column.words for column in columns_of(table)]
    return any(each & _STRESS for each in header_words) and any(
        each & (_LIFE | {"n"}) for each in header_words
    )


def life_column(path: Path, columns: list[Column]) -> Column:
    found = [c for c in columns if c.words & _LIFE and not _is_stress(c) and "per" not in c.words]
    found = found or [c for c in columns if {"n", "logn"} & set(words(c.name))]
    column = _single_match(path, columns, found, "cycles")
    # "(1)" and "(-)" both mark a pure number.
    if _RESCALED.search(" ".join(words(column.name))) or (
        set(words(column.unit or "")) - _PLAIN_COUNT - {"1"}
    ):
        raise ShmError(
            f'{path}, column "{column.label}": the header suggests that these are not plain '
            'cycles.\nGive each life as a whole count of cycles, in a column named "cycles".'
        )
    return column


def stress_column(path: Path, columns: list[Column]) -> Column:
    found = [c for c in columns if c.words & _STRESS or stress_unit(c)]
    found = [c for c in found if not c.words & _OTHER_QUANTITY]
    # A load is taken for the stress only where there is nothing else.
    found = [c for c in found if _is_stress(c) or not c.words & {"load", "force", "kn"}] or found
    ranges = [c for c in found if measure_of(c) == "range"]
    column = _single_match(path, columns, ranges or found, "stress")
    foreign = column.words & word_set("pa kpa gpa psi kn kip kips kg kgf kp lbf log log10 ln lg")
    if column.unit and not stress_unit(column) and not _STRESS & set(words(column.unit)):
        foreign = {column.unit}
    if foreign:
        raise ShmError(
            f'{path}, column "{column.label}": "{min(foreign)}" is not MPa or ksi.\n'
            'Convert the values, and name the column "stress range (MPa)".'
        )
    return column


def measure_of(column: Column) -> str | None:
    """Return `range`, `amplitude` or `maximum` if the header says so, and otherwise None."""
    header_words = column.words | {"".join(words(column.name)[:2])}
    if re.search(r"/\s*2\b|half|semi", column.label.casefold()):
        return "amplitude"
    return next(
        (measure for measure, spellings in _MEASURES.items() if header_words & spellings), None
    )


def stress_unit(column: Column) -> Unit | None:
    units = [parse_unit(text) for text in (column.unit or "", *column.words)]
    return next((unit for unit in units if unit and unit.is_stress), None)


def _is_stress(column: Column) -> bool:
    return "stress" in column.words or stress_unit(column) is not None


def _single_match(path: Path, columns: list[Column], found: list[Column], what: str) -> Column:
    """Return the one column in `found`, and refuse the table if there are none or several."""
    if len(found) == 1:
        return found[0]
    labels = ", ".join(f'"{column.label}"' for column in found or columns)
    if found:
        raise ShmError(f"{path}: the {what} could be in any of {labels}.\nKeep only one of them.")
    raise ShmError(f'{path}: no column of {what} among {labels}.\nName that column "{what}".')
