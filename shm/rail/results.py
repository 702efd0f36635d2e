"""What a study found, and whether it can be trusted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import binomtest

from reliability.arrays import FloatArray
from reliability.rail.index_model import IndexModel
from reliability.rail.sobol import sobol_indices
from shm.rail.documents import CauseIndices, HotSpot, IndexDistribution, StudyFigures
from shm.rail.inputs import CAUSES, Inputs
from shm.rail.sampling import Sample
from shm.rail.sections import SolvedSections
from shm.util.text import counted

_FEWEST_SOLVED = 10
_MOST_FAILED = 0.01
_MESH_NOTED, _MESH_REFUSED = 0.03, 0.1
_HELD_OUT_SLACK = 2
_BEYOND_NOTED = 0.05
_HOT_SPOT_MM = 2.0


@dataclass(frozen=True, eq=False)
class StudyResults:
    """The results of a study, worked out from its samples and its solved sections."""

    inputs: Inputs
    samples: list[Sample]
    solved: SolvedSections
    seed: int

    @cached_property
    def model(self) -> IndexModel | None:
        solved = self.solved
        if solved.at_random.sum() < _FEWEST_SOLVED:
            return None
        return IndexModel.fit(
            self.samples[0].contacts,
            solved.contacts,
            solved.maps,
            solved.stations_mm,
            solved.at_random,
            self.inputs.study.solver.sparsity,
        )

    @property
    def loo_error(self) -> float | None:
        return max(self.model.section_error, self.model.greatest_error) if self.model else None

    @cached_property
    def whole_runs(self) -> np.typing.NDArray[np.bool_]:
        """Whether each run's contacts all converged, in every sample."""
        return np.asarray(~np.hstack([sample.failed for sample in self.samples]).any(axis=1))

    @cached_property
    def greatest(self) -> FloatArray:
        """The metamodel's greatest index of each section: (sample, run, place)."""
        assert self.model is not None
        each = [s.contacts.greatest(self.model(s.contacts)) for s in self.samples]
        return np.reshape(each, (len(each), len(self.whole_runs), -1))[:, self.whole_runs]

    @cached_property
    def worst_places(self) -> FloatArray:
        """Station and depth of the greatest index, where it is over 1 or in the worst tenth."""
        assert self.model is not None
        places = self.model.worst_places(self.samples[0].contacts)
        return places[places[:, 2] >= min(1.0, np.quantile(places[:, 2], 0.9)), :2]

    @cached_property
    def problems(self) -> list[str]:
        """The reasons to withhold the result; any one is enough."""
        solved, solver, found = self.solved, self.inputs.study.solver, []
        if solved.unsettled:
            found.append(
                f"In {solved.unsettled} of {len(solved.passes)} sections the plastic strain did "
                f"not converge by pass {solver.most_passes}. Raise most_passes under [solver]; "
                "steel that hardens little may ratchet without end."
            )
        if solved.unbounded:
            found.append(
                f"In {counted(solved.unbounded, 'section')} the hydrostatic tension alone passes "
                "b / a, so the index has no bound. Check dang_van_a and dang_van_b_mpa."
            )
        if (failed := 1 - self.whole_runs.mean()) > _MOST_FAILED:
            found.append(
                f"The contact problem did not converge in {failed:.1%} of the runs. "
                "Check the profiles, or raise smoothing_mm."
            )
        if (solved.mesh_change or 0) > _MESH_REFUSED:
            found.append(
                f"A finer mesh moves the index by {solved.mesh_change:.0%}. "
                "Lower mesh_mm under [solver]."
            )
        if self.model is None or self.loo_error is None:
            found.append("Too few sections were solved to fit a metamodel.")
        elif max(self.loo_error, self.model.held_out_error / _HELD_OUT_SLACK) > solver.loo_limit:
            found.append(
                f"The metamodel is poor: its leave-one-out error is {self.loo_error:.1%}, and "
                f"{self.model.held_out_error:.1%} when held-out sections are hidden from the "
                f"choice of terms too. The limits are {solver.loo_limit:.1%} and "
                f"{_HELD_OUT_SLACK * solver.loo_limit:.1%}. Raise sections under [solver]: those "
                "already solved are kept."
            )
        return found

    @property
    def notes(self) -> list[str]:
        study = self.inputs.study
        notes = [study.note.strip()] * bool(study.note.strip()) + self.inputs.notes
        if study.contact.file:
            notes.append("Imported contacts cannot be run again, so no causes are ranked.")
        if 0 < (failed := int((~self.whole_runs).sum())) <= _MOST_FAILED * len(self.whole_runs):
            notes.append(f"{counted(failed, 'run')} left out, as a contact did not converge.")
        if _MESH_NOTED < (self.solved.mesh_change or 0) <= _MESH_REFUSED:
            notes.append(
                f"The mesh leaves the index uncertain by about {self.solved.mesh_change:.0%}. "
                "Lower mesh_mm under [solver] to narrow that."
            )
        if (
            self.model
            and (share := self.model.share_beyond(self.samples[0].contacts)) > _BEYOND_NOTED
        ):
            notes.append(
                f"{share:.0%} of the contacts lie beyond the solved ones, and are taken at the "
                "edge of those. More sections would cover them."
            )
        return notes

    def document(self) -> StudyFigures:
        """Return the results as the fields of `result.json`."""
        solved, model, trusted = self.solved, self.model, not self.problems
        direct = solved.greatest[solved.at_random, None]
        sobol = self._sobol() if trusted and len(self.samples) > 1 else None
        return {
            "trusted": trusted,
            "problems": self.problems,
            "notes": self.notes,
            "index": _distribution(self.greatest[0] if trusted else None),
            "hot_spot": self._hot_spot() if trusted else None,
            "sobol": sobol,
            "ranking": sorted(sobol, key=lambda c: -sobol[c]["total"]) if sobol else None,
            "loo_error": self.loo_error,
            "metamodel": {
                "loo_error_points": model.section_error,
                "loo_error_greatest": model.greatest_error,
                "held_out_error": model.held_out_error,
                "degree": model.degree,
                "polynomials": len(model.chaos.basis.monomials),
            }
            if model
            else None,
            "direct": _distribution(direct if len(direct) == solved.drawn > 1 else None),
            "sections": {
                "solved": len(solved.passes),
                "not_converged": solved.unsettled,
                "most_passes": max(solved.passes),
                "mean_s": float(np.mean(solved.seconds)),
                "mesh_change": solved.mesh_change,
            },
            "section_solve_s": max(solved.seconds),
        }

    def _hot_spot(self) -> HotSpot:
        """Return the place round the head at which the most `worst_places` gather."""
        stations_mm, depths_mm = self.worst_places.T
        ordered = np.sort(stations_mm)
        neighbours = np.subtract(
            *(np.searchsorted(ordered, ordered + s * _HOT_SPOT_MM) for s in (1, -1))
        )
        near = np.abs(stations_mm - ordered[neighbours.argmax()]) <= _HOT_SPOT_MM
        rail, station_mm = self.inputs.mean_rail, np.median(stations_mm[near])
        return {
            "from_gauge_face_mm": float(np.interp(station_mm, rail.stations_mm, rail.y_mm)),
            "below_top_mm": -float(np.interp(station_mm, rail.stations_mm, rail.z_mm)),
            "depth_mm": float(np.median(depths_mm[near])),
            "share": float(near.mean()),
        }

    def _sobol(self) -> dict[str, CauseIndices]:
        rng = np.random.default_rng([self.seed, 4])
        found = sobol_indices(self.greatest[1], self.greatest[2], self.greatest[3:], rng)
        return {
            cause: {
                "first": found.first[number].tolist(),
                "total": found.total[number].tolist(),
                "first_interval": found.first_interval[number].tolist(),
                "total_interval": found.total_interval[number].tolist(),
            }
            for number, cause in enumerate(CAUSES)
        }


def _distribution(greatest: FloatArray | None) -> IndexDistribution:
    """Return the statistics of indices shaped (run, place); each is None without indices."""
    if greatest is None:
        return {
            "mean": None,
            "sd": None,
            "p95": None,
            "p_exceeds_one": None,
            "p_interval": None,
            "count": None,
        }
    shares = (greatest > 1).mean(axis=1)
    share, spread = shares.mean(), shares.var()
    # The places of one run are alike, so they count for fewer independent trials than they are.
    trials = int(min(len(shares) * (share * (1 - share) / spread if spread else 1), greatest.size))
    interval = binomtest(round(share * trials), trials).proportion_ci(method="wilson")
    return {
        "mean": float(greatest.mean()),
        "sd": float(greatest.std(ddof=1)),
        "p95": float(np.quantile(greatest, 0.95)),
        "p_exceeds_one": float(share),
        "p_interval": [*map(float, interval)],
        "count": greatest.size,
    }
