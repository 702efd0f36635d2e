"""The units that loggers and people write, and their conversion to microstrain."""

import re
import unicodedata
from contextlib import suppress
from enum import StrEnum
from functools import lru_cache

MPA_PER_KSI = 6.894757


class Unit(StrEnum):
    """A unit of strain or stress that a gauge's readings may be in."""

    STRAIN = "strain"
    MICROSTRAIN = "microstrain"
    MPA = "MPa"
    KSI = "ksi"

    @property
    def is_stress(self) -> bool:
        return self in (Unit.MPA, Unit.KSI)

    def in_microstrain(self, modulus_gpa: float) -> float:
        """Return the microstrain that one of this unit equals."""
        per_mpa = 1000.0 / modulus_gpa
        factors = {
            Unit.STRAIN: 1e6,
            Unit.MICROSTRAIN: 1.0,
            Unit.MPA: per_mpa,
            Unit.KSI: MPA_PER_KSI * per_mpa,
        }
        return factors[self]


_SPELLINGS = {
    Unit.STRAIN: "strain strains m/m mm/mm in/in ε",
    Unit.MICROSTRAIN: "microstrain microstrains ustrain ustrains ustr ue uε ueps um/m uin/in u?",
    Unit.MPA: "mpa n/mm2 n/mm^2",
    Unit.KSI: "ksi",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_LETTER_UNITS = frozenset("smghdVNACFK")
_OTHER_SPELLINGS = """
    mm cm um nm km in inch inches ft mil mils meter meters metre metres mph kph
    mg gal kg lb lbs lbf kip kips kn mn nm knm newton newtons ton tons tonne tonnes
    mv uv kv volt volts ma amp amps ohm ohms ω hz khz rpm db counts digits bits
    degc degf degk deg degree degrees celsius fahrenheit kelvin rad mrad urad
    pa hpa kpa gpa psi bar mbar % %rh ‰ percent mε nε millistrain nanostrain
    sec secs second seconds ms msec us usec ns min minutes hr hours day days
    ts rn cycles
    acceleration accelerometer displacement lvdt temperature thermistor thermocouple tiltmeter
"""
_OTHER_UNITS = frozenset(_OTHER_SPELLINGS.split())
_BRACKETED = re.compile(r"(.*?)\s*(?:[(（]([^()]*)[)）]|[\[［]([^\[\]]*)[\]］])", re.DOTALL)


def parse_unit(text: str) -> Unit | None:
    """Return the strain or stress unit that `text` spells, if it spells one."""
    return _UNITS.get(_fold(text))


def split_label(label: str) -> tuple[str, str | None]:
    """Split a label such as `S21 (m/m)` into its name and the text in its brackets."""
    match = _BRACKETED.fullmatch(label.strip())
    if match is None or not match[1]:
        return label.strip(), None
    return match[1], (match[2] or match[3] or "").strip()


def name_key(name: str) -> str:
    """Return the key by which channel names are compared: neither case nor spaces count."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_other_unit(text: str) -> bool:
    """Return whether `text` is a unit that is not read as strain, such as mm or °C."""
    folded = _fold(text)
    if len(folded) == 1 and folded.isascii() and folded.isalpha():
        # "(N)" is newtons, but "(S)" and "(n)" are more likely part of a name.
        return text.strip(" ()[]") in _LETTER_UNITS
    if parse_unit(text) is not None:
        return False
    parts = [part.rstrip("^23") for part in re.split(r"[/*·.]", folded)]
    return folded.startswith("°") or all(
        part in _OTHER_UNITS or (len(parts) > 1 and part in tuple("smgvnh1")) for part in parts
    )


@lru_cache(maxsize=1024)
def _fold(text: str) -> str:
    """Normalise a unit's spelling: case, look-alike letters, wrong decoding and punctuation."""
    with suppress(UnicodeError):
        text = text.encode("cp1252").decode()  # UTF-8 that some program took for Windows-1252
    # Where a program could not decode a letter, only µ makes a unit of these.
    text = re.sub("^\ufffd(?=m/m|e$|strain)", "µ", text)
    folded = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    # Look-alikes of ε, and what a Greek code page's µε becomes when read as Windows-1252.
    folded = re.sub("[ɛ∊]|(?<=μ)å", "ε", folded).replace("μ", "u").replace("\\", "/")
    return re.sub(r"[\s_()\[\]-]", "", folded)
