"""The interface of an opened data file, and the options for reading one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

from ingest.frame import Frame
from ingest.units import Unit

if TYPE_CHECKING:  # It loads pyarrow, which is needed only once a file is read.
    from ingest.text.fast_parser import Compiler


@dataclass(frozen=True)
class ReadOptions:
    """What the user supplies for reading a file, such as a unit or a rate that it lacks."""

    unit: Unit | None = None
    """For columns that name no unit. It never overrides one that the file names."""
    rate_hz: float | None = None
    """For a file with no time column."""
    start_ns: int | None = None
    """UTC time of the first row of a file with no clock."""
    timezone: str = "UTC"
    """IANA name, for stamps that name no zone."""
    date_order: Literal["day-first", "month-first"] | None = None
    modulus_gpa: float = 200.0
    wanted: tuple[str, ...] | None = None
    """The columns to read, by bare name or whole label. None reads every strain column."""
    compiler: "Compiler | None" = field(default=None, repr=False, compare=False)
    """With one, large text is read faster, and to the same values."""


class Recording(Protocol):
    """A data file whose head has been understood. It holds no file open."""

    path: Path
    channels: tuple[str, ...]
    """Bare names, or the names as given in `wanted`."""
    ignored: tuple[str, ...]
    """Labels of the columns that are neither sensors nor time."""
    start_ns: int | None
    """The first row's UTC time. None with no clock, and then frames count from 0."""
    rate_hz: float
    warnings: list[str]
    """Each names the file. The list is complete once `frames` has been read to its end."""

    def frames(self) -> Iterator[Frame]:
        """Yield the rows in file order, some megabytes at a time, keeping gaps and clock steps."""
