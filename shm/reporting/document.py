"""Putting the report together."""

import platform
import time
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypedDict

from markupsafe import Markup

from reliability.beta import STRESS_MODEL_COV
from shm.config.options import PathLike
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.reporting import appendix
from shm.reporting.plots import svg_data_url
from shm.results import charts
from shm.results.bridge_status import status_of
from shm.results.documents import SensorStatus, Verdict
from shm.results.life_chart import life_chart
from shm.results.ranking import worst_first
from shm.results.views.alerts import alert_list
from shm.results.views.estimates import estimates
from shm.results.views.log import log_view
from shm.results.views.sensor import sensor_view
from shm.results.views.timeline import timeline_view
from shm.results.views.traffic import traffic
from shm.store.connection import Database
from shm.store.database import reading
from shm.util.output_files import open_output, unwritable
from shm.util.progress import progress
from shm.util.text import listed
from shm.util.times import iso
from shm.web.assets import STATIC
from shm.web.templating import environment

_CHARTED = 3
_STYLES = STATIC / "base.css", Path(__file__).with_name("report.css")


class ReportResult(TypedDict):
    """What `report` returns: the file's path, the sensors with charts, and the verdict."""

    report: str
    charted: list[str]
    bridge: str
    as_of: str | None
    verdict: Verdict
    notes: list[str]


def checked_report_path(out: PathLike) -> PathLike:
    """Return `out` if it names an HTML file, so that a typo cannot overwrite a ledger or config."""
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise ShmError(f"{out}: the report is HTML. Give --out a name that ends in .html.")
    return out


def write_report(
    setup: Setup, out: PathLike, sensors: Sequence[str] = (), preface: str | None = None
) -> ReportResult:
    """Write the report to `out`, with `preface` above the verdict."""
    checked_report_path(out)
    with reading(setup.state) as db:
        status = status_of(db, setup)
        names = _sensors_to_chart(status["sensors"], sensors)
        values = _template_values(db, setup, names)
    page = environment("shm.reporting").get_template("report.html")
    text = page.render(values, d=status, preface=preface, svg_data_url=svg_data_url)
    try:
        with open_output(out) as file:
            file.write(text)
    except OSError as error:
        raise unwritable(out, error) from None
    return {
        "report": str(out),
        "charted": names,
        "bridge": status["bridge"],
        "as_of": status["as_of"],
        "verdict": status["verdict"],
        "notes": status["notes"],
    }


def _sensors_to_chart(sensors: Mapping[str, SensorStatus], asked: Sequence[str]) -> list[str]:
    names = worst_first(sensors)
    if unknown := [name for name in asked if name not in (*names, "all")]:
        raise ShmError(
            f"--sensor: there is no {unknown[0]!r}. Choose from {listed(names)}, or all."
        )
    if asked:
        return [name for name in names if name in asked or "all" in asked]
    return [name for name in names if sensors[name]["passages"]][:_CHARTED]


def _template_values(db: Database, setup: Setup, names: Sequence[str]) -> Mapping[str, Any]:
    views = [sensor_view(db, setup, name) for name in progress(names, "charting")]
    virtual = estimates(db, setup, None)
    return {
        "style": Markup("".join(path.read_text(encoding="utf-8") for path in _STYLES)),
        "written": iso(time.time_ns()),
        "software": f"Python {platform.python_version()}, numpy {version('numpy')}",
        "stress_model_cov": STRESS_MODEL_COV,
        "alerts": alert_list(db, setup),
        "charted": [(view, charts.of_sensor(view)) for view in views],
        "stated": timeline_view(setup),
        "life_charts": {
            name: life_chart(view, timeline_view(setup, name))
            for name, view in zip(names, views, strict=True)
        },
        "log": log_view(db, setup),
        "traffic_charts": charts.of_traffic(traffic(db, setup)),
        "virtual": virtual,
        "virtual_charts": virtual["comparison"] and charts.of_comparison(virtual["comparison"]),
        "inputs": appendix.inputs(db, setup),
        "coverage": appendix.coverage(db, setup),
        "workings": appendix.workings(db, setup),
    }
