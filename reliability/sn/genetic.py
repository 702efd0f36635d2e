"""A real-coded genetic algorithm that minimises a cost function."""

from collections.abc import Callable

import numpy as np

from reliability.arrays import FloatArray
from reliability.sn.search import Progress, no_progress

_TOURNAMENT = 4
_RESET_CHANCE = 0.03
_UNFIT = 1e300


def evolve(
    cost: Callable[[FloatArray], FloatArray],
    low: FloatArray,
    high: FloatArray,
    rng: np.random.Generator,
    *,
    runs: int = 1,
    population: int = 60,
    generations: int = 1500,
    tolerance: float = 1e-10,
    progress: Progress = no_progress,
) -> FloatArray:
    """Return the fittest genes of each of several independent runs, shaped (run, gene).

    `cost` takes genes along the last axis. The search ends when, in every run, half of the
    population is within `tolerance` of the least cost.
    """
    genes = rng.uniform(low, high, (runs, population, len(low)))
    costs = _finite(cost(genes))
    done = 0.0
    for generation in range(generations):
        children = _mutate(_cross(genes, _select(genes, costs, rng), rng), genes, low, high, rng)
        child_costs = _finite(cost(children))
        # A child competes with its own parent only, which keeps the population varied.
        fitter = child_costs <= costs
        genes[fitter], costs[fitter] = children[fitter], child_costs[fitter]
        spread = float(np.max(np.median(costs, axis=1) - costs.min(axis=1)))
        if spread < tolerance and costs.min(axis=1).max() < _UNFIT:
            break
        closeness = np.log(min(max(spread, tolerance), 1.0)) / np.log(tolerance)
        done = max(done, generation / generations, float(closeness))
        progress("Evolving", done)
    progress("Evolving", 1.0)
    return np.asarray(genes[np.arange(runs), costs.argmin(axis=1)])


def _finite(costs: FloatArray) -> FloatArray:
    return np.fmin(costs, _UNFIT)


def _select(genes: FloatArray, costs: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Select a mate for each member, by a tournament."""
    runs, population = costs.shape
    # The best of several members drawn at random is the one of lowest rank.
    ranks = rng.integers(population, size=(runs, population, _TOURNAMENT)).min(axis=2)
    winners = np.take_along_axis(costs.argsort(axis=1), ranks, axis=1)
    return np.take_along_axis(genes, winners[..., None], axis=1)


def _cross(genes: FloatArray, mates: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Cross each member with its mate.

    One weight serves all of a child's genes, so that it stays on its parents' ridge.
    """
    return genes + rng.uniform(0.0, 1.2, (*genes.shape[:2], 1)) * (mates - genes)


def _mutate(
    children: FloatArray,
    parents: FloatArray,
    low: FloatArray,
    high: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Mutate the children by differences between parents, and redraw a few genes at random."""
    runs, population, _ = parents.shape
    one, other = parents[
        np.arange(runs)[:, None], rng.integers(population, size=(2, runs, population))
    ]
    children = children + rng.uniform(0.4, 1.0, (runs, population, 1)) * (one - other)
    children = np.where(children < low, (parents + low) / 2, children)
    children = np.where(children > high, (parents + high) / 2, children)
    reset = rng.random(children.shape) < _RESET_CHANCE
    return np.where(reset, rng.uniform(low, high, children.shape), children)
