"""The shapes of a study's result, as `run` returns it and `result.json` holds it."""

from typing import TypedDict


class IndexDistribution(TypedDict):
    """Statistics of the sections' greatest Dang Van index. All are None if there is no result."""

    mean: float | None
    sd: float | None
    p95: float | None
    p_exceeds_one: float | None
    p_interval: list[float] | None
    count: int | None


class HotSpot(TypedDict):
    """The place in the rail's head where the index is most often greatest."""

    from_gauge_face_mm: float
    below_top_mm: float
    depth_mm: float
    share: float


class CauseIndices(TypedDict):
    """One cause's Sobol indices, with their 95% intervals."""

    first: float
    total: float
    first_interval: list[float]
    total_interval: list[float]


class MetamodelSummary(TypedDict):
    """The metamodel's errors and size."""

    loo_error_points: float
    loo_error_greatest: float
    held_out_error: float
    degree: int
    polynomials: int


class SectionsSummary(TypedDict):
    """How the finite-element solutions of the sections went."""

    solved: int
    not_converged: int
    most_passes: int
    mean_s: float
    mesh_change: float | None


class SolutionCounts(TypedDict):
    """How many tasks were computed in this run, and how many came from the cache."""

    computed: int
    reused: int


class StudyFigures(TypedDict):
    """What a study found. `hot_spot`, `sobol` and `ranking` are None unless it is trusted."""

    trusted: bool
    problems: list[str]
    notes: list[str]
    index: IndexDistribution
    hot_spot: HotSpot | None
    sobol: dict[str, CauseIndices] | None
    ranking: list[str] | None
    loo_error: float | None
    metamodel: MetamodelSummary | None
    direct: IndexDistribution
    """Without the metamodel, from the sections that were drawn at random."""
    sections: SectionsSummary
    section_solve_s: float


class RunResult(StudyFigures):
    """What `run` returns."""

    format: int
    title: str
    seed: int
    solutions: SolutionCounts
    report: str
