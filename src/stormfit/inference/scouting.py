"""Where a sampler must start: at every minimum within reach, and along every long valley.

Walkers cannot find a distant minimum, and they take thousands of steps to creep along a thin valley, such as
that of a weak layer's top. A few Levenberg-Marquardt steps reach either.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.inference.descent import Points, descend
from stormfit.inference.fit import valleys_among
from stormfit.inference.problem import Problem
from stormfit.inference.search import default_starts, search
from stormfit.progress import Progress

# A minimum this far above the best in χ² would need e¹⁵ times its volume to count.
_MINIMUM_CHI2 = 30.0
_VALLEY_CHI2 = 12.0
_MOST_MINIMA, _MOST_SITES = 8, 16
_SCOUTS, _ROUNDS = 32, 4
# Sites lie at least this many standard deviations apart.
_APART = 3.5


@dataclass(frozen=True, eq=False)
class Site:
    """A starting point, the minimum that it belongs to, and the curvature there in units of the scales."""

    x: Array
    minimum: Array
    curvature: Array

    @classmethod
    def at(cls, problem: Problem, x: Array, minimum: Array) -> "Site":
        slopes = problem.linearise(x[None])[1][0]
        return cls(x, minimum, slopes @ slopes.T)

    def precision(self, problem: Problem, widest: float) -> Array:
        """With no direction wider than this many scales, or than the limits."""
        space = problem.space
        return self.curvature + np.diag(
            np.minimum(widest, (space.high - space.low) / (2 * space.scale)) ** -2.0
        )

    def distances(self, problem: Problem, x: Array) -> Array:
        steps = problem.space.step_between(self.x[None], x) / problem.space.scale
        return np.sqrt(((steps @ self.precision(problem, 1.0)) * steps).sum(axis=1))


def _scouts(problem: Problem, sites: Sequence[Site], rng: np.random.Generator) -> Points:
    """Points flung far along each site's softest directions, and let fall to the valley's floor."""
    space, flung = problem.space, []
    for site in sites:
        root = np.linalg.cholesky(np.linalg.inv(site.precision(problem, 3.0)))
        steps = 1.5 * rng.normal(size=(-(-_SCOUTS // len(sites)), len(space))) @ root.T
        flung.append(space.move(site.x[None], steps * space.scale))
    return descend(problem, Points.at(np.vstack(flung), 0.003), 4)


def find_sites(
    problem: Problem, known: Sequence[Mapping[str, float]], seed: int, progress: Progress
) -> list[Site]:
    """The best minimum comes first. The fit's minima are joined by those of a second search."""
    rng = np.random.default_rng([seed, 1])
    points = search(problem, rng, known, max(default_starts(problem), problem.run.fit.starts or 0), progress)
    valleys = valleys_among(problem, points.x, _MINIMUM_CHI2, _MOST_MINIMA, polished=False)
    sites = fresh = [Site.at(problem, valley.x, valley.x) for valley in valleys]
    for _ in range(_ROUNDS):
        points, count = Points.joined(points, _scouts(problem, fresh, rng)), len(sites)
        low = points.x[points.cost < points.cost[0] + _VALLEY_CHI2]
        while len(sites) < _MOST_SITES:
            distances = np.array([site.distances(problem, low) for site in sites])
            far = np.flatnonzero(distances.min(axis=0) > _APART)
            if not len(far):
                break
            sites = [*sites, Site.at(problem, low[far[0]], sites[distances[:, far[0]].argmin()].minimum)]
        fresh = sites[count:]
        if not fresh or len(sites) == _MOST_SITES:
            break
    return sites
