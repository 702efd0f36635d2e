"""The units that loggers and people write, and their worth in microstrain."""

import re
import unicodedata
from enum import StrEnum

MPA_PER_KSI = 6.894757


class Unit(StrEnum):
    STRAIN = "strain"
    MICROSTRAIN = "microstrain"
    MPA = "MPa"
    KSI = "ksi"

    @property
    def is_stress(self) -> bool:
        return self in (Unit.MPA, Unit.KSI)

    def in_microstrain(self, modulus_gpa: float) -> float:
        """What one of this unit is worth."""
        per_mpa = 1000.0 / modulus_gpa
        worth = {
            Unit.STRAIN: 1e6,
            Unit.MICROSTRAIN: 1.0,
            Unit.MPA: per_mpa,
            Unit.KSI: MPA_PER_KSI * per_mpa,
        }
        return worth[self]


_SPELLINGS = {
    Unit.STRAIN: "strain strains m/m mm/mm in/in ε",
    Unit.MICROSTRAIN: "microstrain microstrains ustrain ustr ue uε um/m uin/in",
    Unit.MPA: "mpa n/mm2 n/mm^2",
    Unit.KSI: "ksi",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])", re.DOTALL)


def parse_unit(text: str) -> Unit | None:
    """The strain or stress unit that `text` spells, if it spells one."""
    folded = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("\\", "/")
    return _UNITS.get(re.sub(r"[\s_()\[\]-]", "", folded))


def split_label(label: str) -> tuple[str, str | None]:
    """`S21 (m/m)` as its name and the text in its brackets."""
    match = _BRACKETED.fullmatch(label.strip())
    if match is None or not match[1]:
        return label.strip(), None
    return match[1], (match[2] or match[3] or "").strip()


def name_key(name: str) -> str:
    """What a channel's name is compared by: neither case nor spaces count."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
