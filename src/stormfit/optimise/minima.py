"""From the search's minima to the distinct minima near the best."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.inference.problem import Problem
from stormfit.optimise.batched_lm import Points, descend
from stormfit.optimise.polish import polish
from stormfit.optimise.reference import Reference
from stormfit.optimise.search import SEARCH_ACCURACY, distinct, search
from stormfit.optimise.starts import Values
from stormfit.progress import Progress, silent

# A minimum is near the best within this χ², times the reduced χ² where that exceeds 1.
NEAR_CHI2 = 100.0
_MOST_MINIMA = 6
_MOST_ANTENNAS = 2000
# The first steps take the model's error about the best of this many points.
_CONTENDERS = 3
# Two points are one minimum unless the cost rises by this much on the way between them.
_BARRIER = 1.0
_score = attrgetter("score")


@dataclass(frozen=True, eq=False)
class LocalMinimum:
    """A minimum. Its cost is χ², or the robust loss, plus the priors' penalties.

    Where each minimum has the model's error about itself, the log-determinant of that error counts too.
    """

    x: Array
    cost: float
    settled: bool = True


def _separated(problem: Problem, better: Array, worse: Array, level: float) -> bool:
    way = np.linspace(0.1, 0.9, 9)[:, None] * problem.space.step_between(better, worse)
    return bool(problem.cost(problem.space.move(better[None], way)).max() > level + _BARRIER)


def minima_among(problem: Problem, x: Array, reach: float, most: int, polished: bool) -> list[LocalMinimum]:
    """The distinct minima among these points, up to ``reach`` above the best, best first."""
    costs = problem.cost(x)
    minima: list[LocalMinimum] = []
    for i in np.argsort(costs, kind="stable"):
        if costs[i] > costs.min() + reach or len(minima) == most:
            break
        minimum = LocalMinimum(x[i], float(costs[i]))
        if all(_separated(problem, kept.x, minimum.x, minimum.cost) for kept in minima):
            minimum = LocalMinimum(*polish(problem, x[i])) if polished else minimum
            if not polished or all(_separated(problem, kept.x, minimum.x, minimum.cost) for kept in minima):
                minima.append(minimum)
    return sorted(minima, key=lambda minimum: minimum.cost)


def _reach(problem: Problem, least: float) -> float:
    return NEAR_CHI2 * max(1.0, least / problem.n_data)


def _check_signal(problem: Problem, x: Array) -> None:
    if not np.isfinite(problem.cost(x[:1])[0]):
        raise InputError("the model gives no signal at these values; check Xmax, the profile and the errors")


def _rough(problem: Problem) -> Problem:
    """The model's error hides that of a coarse cache, and beyond a few thousand antennas more add little."""
    return problem.thinned(_MOST_ANTENNAS, np.random.default_rng(0)).coarsened(SEARCH_ACCURACY)


def _own_minima(
    rough: Problem, x: Array, most: int, known: Sequence[LocalMinimum] = ()
) -> list[LocalMinimum]:
    """The minima below these points, and the known ones, each with the model's error about itself."""
    _check_signal(rough, x)
    first = min((Reference.at(rough, point) for point in x[:_CONTENDERS]), key=_score)
    shared = first.problem
    points = distinct(shared, descend(shared, Points.at(x, 0.01), 5))
    points = distinct(shared, descend(shared, points[: 2 * most], 8))
    near = minima_among(shared, points.x, _reach(rough, points.cost[0]), most, polished=False)
    found = [Reference.at(rough, minimum.x).descended(1) for minimum in near]
    # Those steps were taken with one shower's error, and may have led where that error does not hold.
    found += [first.descended(2)] if first.score < min(map(_score, found)) else []
    found += [Reference.at(rough, minimum.x) for minimum in known]
    best, *rest = sorted(found, key=_score)
    kept = [best.descended(4)]
    for new in rest:
        within = new.score < best.score + _reach(rough, best.score) and len(kept) < _MOST_MINIMA
        if within and all(_separated(new.problem, old.x, new.x, new.cost) for old in kept):
            kept.append(new)
    return [LocalMinimum(reference.x, reference.score) for reference in kept]


def locate(
    problem: Problem,
    rng: np.random.Generator,
    seeds: Sequence[Mapping[str, float]] = (),
    count: int | None = None,
    progress: Progress = silent,
) -> list[LocalMinimum]:
    """The best minimum, which lies no higher than any seed, and its rivals, yet to be ``finished``."""
    space = problem.space
    if not len(space):
        _check_signal(problem, x := np.empty((1, 0)))
        return [LocalMinimum(x[0], Reference.at(problem, x[0]).score)]
    given = np.array([space.point(seed) for seed in seeds]).reshape(-1, len(space))
    if problem.lacks_model_error:
        rough = _rough(problem)
        x = given if seeds and count == 0 else search(rough, rng, seeds, count, progress).x
        return _own_minima(rough, x, _MOST_MINIMA)
    _check_signal(problem, x := search(problem, rng, seeds, count, progress).x)
    best = float(problem.cost(x[:1])[0])
    # The search works in single precision, in which it may leave a seed by a hair the wrong way.
    x = np.vstack([x, given[problem.cost(given) < best]])
    return minima_among(problem, x, _reach(problem, best), _MOST_MINIMA, not problem.run.cloud.calibrated)


def retried(
    problem: Problem, rng: np.random.Generator, known: list[LocalMinimum], seeds: list[Values]
) -> list[LocalMinimum]:
    """What ``locate`` found, joined by the minima below these seeds."""
    space = problem.space
    if not (problem.lacks_model_error and len(space)):
        return locate(problem, rng, [space.named(minimum.x) for minimum in known] + seeds, count=0)
    x = np.array([space.point(seed) for seed in seeds])
    return _own_minima(_rough(problem), x, 2, known) if seeds else known


def finished(problem: Problem, minima: list[LocalMinimum]) -> list[LocalMinimum]:
    """With the best one polished. A calibrated cloud's valleys are long and flat, so its rivals are not."""
    first, *rivals = minima
    if not (len(problem.space) and problem.run.cloud.calibrated):
        return minima
    if not problem.lacks_model_error:
        return [LocalMinimum(*polish(problem, first.x)), *rivals]
    if any(len(dataset.likelihood.data) > _MOST_ANTENNAS for dataset in problem.datasets):
        rivals = [
            replace(r, x=descend(problem.about(r.x), Points.at(r.x[None], 0.001), 4).x[0]) for r in rivals[:1]
        ]
    best, settled = Reference.polished(problem, first.x)
    return [LocalMinimum(best.x, best.score, settled), *rivals]


def minimise(
    problem: Problem,
    rng: np.random.Generator,
    seeds: Sequence[Mapping[str, float]] = (),
    count: int | None = None,
    progress: Progress = silent,
) -> list[LocalMinimum]:
    return finished(problem, locate(problem, rng, seeds, count, progress))
