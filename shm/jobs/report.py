"""`shm report`."""

from collections.abc import Sequence
from typing import Any, Unpack

from shm.config.options import BridgeOptions, PathLike
from shm.config.resolve import resolve


def report(
    out: PathLike = "report.html", sensors: Sequence[str] = (), **options: Unpack[BridgeOptions]
) -> dict[str, Any]:
    """Write one HTML file to print or to file. `sensors` get charts; by default, the worst do."""
    from shm.reporting.document import write_report

    return write_report(resolve(options), out, sensors)
