"""From the search's minima to the distinct minima near the best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.inference.problem import Problem
from stormfit.optimise.batched_lm import Points, descend
from stormfit.optimise.polish import polish
from stormfit.optimise.search import SEARCH_ACCURACY, distinct, search
from stormfit.progress import Progress, silent

# A minimum is near the best within this χ², times the reduced χ² where that exceeds 1.
NEAR_CHI2 = 100.0
_MOST_MINIMA = 6
_MOST_ANTENNAS = 2000
# Two points are one minimum unless the cost rises by this much on the way between them.
_BARRIER = 1.0


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    """A minimum. Its cost is χ², or the robust loss, plus the priors' penalties."""

    x: Array
    cost: float
    settled: bool = True


def _separated(problem: Problem, better: LocalMinimum, worse: LocalMinimum) -> bool:
    space = problem.space
    way = np.linspace(0.1, 0.9, 9)[:, None] * space.step_between(better.x, worse.x)
    return bool(problem.cost(space.move(better.x[None], way)).max() > worse.cost + _BARRIER)


def minima_among(problem: Problem, x: Array, reach: float, most: int, polished: bool) -> list[LocalMinimum]:
    """The distinct minima among these points, up to ``reach`` above the best, best first."""
    costs = problem.cost(x)
    minima: list[LocalMinimum] = []
    for i in np.argsort(costs, kind="stable"):
        if costs[i] > costs.min() + reach or len(minima) == most:
            break
        minimum = LocalMinimum(x[i], float(costs[i]))
        if all(_separated(problem, kept, minimum) for kept in minima):
            minimum = LocalMinimum(*polish(problem, x[i])) if polished else minimum
            if not polished or all(_separated(problem, kept, minimum) for kept in minima):
                minima.append(minimum)
    return sorted(minima, key=lambda minimum: minimum.cost)


def _with_model_error(
    problem: Problem,
    rng: np.random.Generator,
    seeds: Sequence[Mapping[str, float]],
    count: int | None,
    progress: Progress,
) -> tuple[Problem, Array]:
    """The problem about its best point, and the deepest points.

    The model's error depends a little on the shower about which it is taken, so it follows the best point.
    It hides the errors of a coarse cache, and beyond a few thousand antennas more add little.
    """
    few = problem.thinned(_MOST_ANTENNAS, rng)
    rough = few.coarsened(SEARCH_ACCURACY)
    x = search(rough, rng, seeds, count, progress).x
    _check_signal(rough, x)
    for _ in range(2):
        rough = rough.about(x[0])
        x = distinct(rough, descend(rough, Points.at(x, 0.01), 20)).x
    whole, kept = problem.about(x[0]), _MOST_MINIMA + 1 if few is problem else 2
    return whole, distinct(whole, descend(whole, Points.at(x[:kept], 0.001), 8)).x


def _check_signal(problem: Problem, x: Array) -> None:
    if not np.isfinite(problem.cost(x[:1])[0]):
        raise InputError("the model gives no signal at these values; check Xmax, the profile and the errors")


def minimise(
    problem: Problem,
    rng: np.random.Generator,
    seeds: Sequence[Mapping[str, float]] = (),
    count: int | None = None,
    progress: Progress = silent,
) -> list[LocalMinimum]:
    """The best minimum, which lies no higher than any seed, and its rivals."""
    space = problem.space
    if not len(space):
        _check_signal(problem, x := np.empty((1, 0)))
        return [LocalMinimum(x[0], float(problem.about(x[0]).cost(x)[0]))]
    if problem.lacks_model_error:
        problem, x = _with_model_error(problem, rng, seeds, count, progress)
    else:
        _check_signal(problem, x := search(problem, rng, seeds, count, progress).x)
    best = float(problem.cost(x[:1])[0])
    # The search works in single precision, in which it may leave a seed by a hair the wrong way.
    given = np.array([space.point(seed) for seed in seeds]).reshape(-1, len(space))
    x = np.vstack([x, given[problem.cost(given) < best]])
    reach = NEAR_CHI2 * max(1.0, best / problem.n_data)
    if not problem.layouts[0].family.cloud.calibrated:
        return minima_among(problem, x, reach, _MOST_MINIMA, polished=True)
    # This cloud's valleys are long and flat, so polishing takes many steps, and a rival gains little by it.
    first, *rivals = minima_among(problem, x, reach, _MOST_MINIMA, polished=False)
    return [LocalMinimum(*polish(problem, first.x)), *rivals]
