"""The study's report: one HTML file that needs nothing beside it."""

import base64
import io
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from shm.rail import figures, text
from shm.rail.documents import RunResult
from shm.rail.results import StudyResults
from shm.util.output_files import open_output
from shm.version import __version__

_DRAWN_FIELDS = 200


def write_report(path: Path, results: StudyResults, document: RunResult) -> None:
    inputs, drawn = results.inputs, {}
    if inputs.track:
        *geometry, _ = inputs.draw(_DRAWN_FIELDS, np.random.default_rng(results.seed))
        drawn["track"] = figures.track_fields(inputs, geometry)
    if inputs.wear:
        drawn["wear"] = figures.wear(inputs, results.samples[0].wear_mm)
    if results.model:
        drawn["contact"] = figures.contact_patches(results)
        drawn["metamodel"] = figures.metamodel(results)
        drawn["section"] = figures.section_maps(results)
    if document["trusted"]:
        drawn["distribution"] = figures.distribution(results)
    if document["ranking"] and document["sobol"]:
        drawn["ranking"] = figures.ranking(document["ranking"], document["sobol"])
    pages = Environment(
        loader=PackageLoader("shm.rail", "."), autoescape=True, undefined=StrictUndefined
    )
    page = pages.get_template("report.html").render(
        result=document,
        study=inputs.study,
        text=text,
        images={name: _inline(figure) for name, figure in drawn.items()},
        version=__version__,
    )
    with open_output(path) as file:
        file.write(page)


def _inline(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
