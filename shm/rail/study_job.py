"""`shm rail run`: the steps of the study, in order."""

import json
from importlib.util import find_spec
from pathlib import Path

from shm.errors import ShmError
from shm.rail.documents import RunResult
from shm.rail.study import read_study
from shm.rail.task_cache import Progress, TaskCache
from shm.util.executors import open_workers
from shm.util.output_files import open_output

_FORMAT = 1


def run(
    study: str | Path,
    *,
    out: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    seed: int = 0,
    progress: Progress = lambda stage, share: None,
) -> RunResult:
    """Run a study, or finish one that was stopped, and write its report into the folder `out`.

    Where `trusted` is false, `problems` says why, and the index and its causes are None.
    """
    if find_spec("skfem") is None:
        raise ShmError(
            "the rail study needs scikit-fem, which is the [rail] extra.\n"
            'In the project\'s folder, run: pip install ".[rail]"'
        )
    from shm.rail.contact_file import write_contacts
    from shm.rail.inputs import read_inputs
    from shm.rail.report import write_report
    from shm.rail.results import StudyResults
    from shm.rail.sampling import monte_carlo
    from shm.rail.sections import solve_sections

    path = Path(study)
    path = path / "study.toml" if path.is_dir() else path
    folder = Path(out) if out else path.with_name(f"{path.stem}-results")
    inputs = read_inputs(path, read_study(path))
    with open_workers(workers, scheduler) as executor:
        cache = TaskCache(folder / "solutions", executor, progress)
        samples = monte_carlo(inputs, cache, seed)
        solved = solve_sections(inputs, samples[0], cache, seed)
    results = StudyResults(inputs, samples, solved, seed)
    document: RunResult = {
        "format": _FORMAT,
        "title": inputs.study.title,
        "seed": seed,
        **results.document(),
        "solutions": {"computed": cache.computed, "reused": cache.reused},
        "report": str(folder / "report.html"),
    }
    write_report(folder / "report.html", results, document)
    if inputs.study.contact.file is None:
        write_contacts(folder / "contacts.csv", samples[0].states)
    with open_output(folder / "result.json") as file:
        json.dump(document, file, indent=2, allow_nan=False)
    return document
