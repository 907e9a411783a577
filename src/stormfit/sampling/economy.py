"""The coarsest ray cache that a posterior cannot tell from the run's own."""

import numpy as np

from stormfit.arrays import Array
from stormfit.inference.problem import Problem
from stormfit.optimise.search import SEARCH_ACCURACY

_ACCURACIES = SEARCH_ACCURACY, 0.007
# A coarser cache may move a minimum by this many standard deviations, over all parameters together, and
# change the difference in χ² between two minima by this much.
_MOST_SHIFT, _MOST_CHI2 = 0.25, 0.8
_NEAR_CHI2 = 15.0


def economical(problem: Problem, minima: Array) -> Problem:
    """The problem with the fastest cache that leaves these minima where they are."""
    if not problem.layouts[0].family.cloud.calibrated:
        return problem
    costs = problem.cost(minima)
    near = minima[costs <= costs.min() + _NEAR_CHI2]
    residuals, slopes = problem.linearise(near)
    directions = np.linalg.qr(slopes.swapaxes(1, 2))[0]
    for accuracy in _ACCURACIES:
        coarse = problem.coarsened(accuracy)
        other = coarse.residuals(near)
        shifts = np.linalg.norm((other - residuals)[:, None] @ directions, axis=-1)
        if shifts.max() < _MOST_SHIFT and np.ptp((other**2 - residuals**2).sum(axis=1)) < _MOST_CHI2:
            return coarse
    return problem
