"""What the config supplies where a message is silent."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

from ingest.errors import IngestError
from ingest.units import Unit, parse_unit


@dataclass(frozen=True)
class Defaults:
    """The arguments of `messages.decode` that complete a message."""

    unit: Unit | None
    modulus_gpa: float
    zone: tzinfo
    rate_hz: float | None
    wanted: Sequence[str] | None
    near_ns: int | None

    def unit_for(self, named: str | None, place: str) -> Unit:
        """Return the unit that a message names, or the default if it names none."""
        unit = parse_unit(named[:80]) if named else self.unit
        if unit is not None:
            return unit
        if named:
            raise IngestError(
                f"{place}: {named[:40]!r} is none of strain, microstrain, MPa and ksi."
            )
        raise IngestError(f"{place}: no unit is given. Set unit under [signal] in the config.")
