"""`shm report`: write the report."""

from collections.abc import Sequence
from typing import Unpack

from shm.config.options import BridgeOptions, PathLike
from shm.config.resolve import resolve
from shm.reporting.document import ReportResult, write_report


def report(
    out: PathLike = "report.html", sensors: Sequence[str] = (), **options: Unpack[BridgeOptions]
) -> ReportResult:
    """Write one HTML file to print or to file. `sensors` get charts; by default, the worst do."""
    return write_report(resolve(options), out, sensors)
