"""The last steps to a minimum, by lmfit's Levenberg-Marquardt in double precision.

lmfit is given no bounds, ties or priors of its own. With a supplied Jacobian it stalls on a bound and applies
no chain rule to an expression, so it moves only in the directions that the limits leave open.
"""

from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.inference.problem import Problem
from stormfit.optimise.batched_lm import limited_steps

_MOST_ROUNDS = 5
_MOST_CALLS = 60
# A minimum is reached when a whole round gains less than this in χ².
_SETTLED = 0.01


def _open_directions(problem: Problem, x: Array) -> Array:
    """Orthonormal columns that keep the point on each limit that it presses against."""
    space = problem.space
    residuals, slopes = (array[0] for array in problem.linearise(x[None]))
    matrix = slopes @ slopes.T
    damped = matrix + (1e-8 * np.trace(matrix) + 1e-12) * np.eye(len(space))
    _, held = limited_steps(problem, x, damped, slopes @ residuals)
    _, sizes, directions = np.linalg.svd(np.vstack([space.normals[held] * space.scale, np.zeros(len(space))]))
    return directions[np.count_nonzero(sizes > 1e-9) :].T


def _minimise(problem: Problem, start: Array, directions: Array, tolerance: float) -> Array:
    import lmfit

    space = problem.space

    def point(parameters: Any) -> Array:
        return space.move(start, directions @ [p.value for p in parameters.values()] * space.scale)

    def residuals(parameters: Any) -> Array:
        return problem.residuals(point(parameters)[None])[0]

    def jacobian(parameters: Any) -> Array:
        x = point(parameters)
        slopes = problem.linearise(x[None])[1][0]
        # The steps along and across each field have turned with it since the start.
        turn = np.exp(1j * np.radians(x - start))[space.angles, None]
        turned = (slopes[space.strengths] + 1j * slopes[space.angles]) * turn
        slopes[space.strengths], slopes[space.angles] = turned.real, turned.imag
        return slopes.T @ directions

    parameters = lmfit.Parameters()
    parameters.add_many(*((f"step{i}", 0.0) for i in range(directions.shape[1])))
    minimizer = lmfit.Minimizer(residuals, parameters, scale_covar=False, calc_covar=False)
    unit = np.ones(directions.shape[1])
    result = minimizer.leastsq(
        Dfun=jacobian, max_nfev=_MOST_CALLS, ftol=tolerance, xtol=1e-9, factor=0.3, diag=unit
    )
    return point(result.params)


def polish(problem: Problem, x: Array, settled: float = _SETTLED) -> tuple[Array, float, bool]:
    """The minimum near an allowed point, its cost, and whether the steps came to rest."""
    cost = float(problem.cost(x[None])[0])
    for _ in range(_MOST_ROUNDS):
        directions = _open_directions(problem, x)
        if not directions.size:
            return x, cost, True
        with np.errstate(all="ignore"):  # lmfit's own error bars, which go unused, may be undefined
            new = _minimise(
                problem, x, directions, 1e-9 if settled <= _SETTLED else 0.1 * settled / max(cost, 1)
            )
        gain = cost - float(problem.cost(new[None])[0])
        if gain > 0:
            x, cost = new, cost - gain
        if gain < settled + 1e-6 * cost:
            return x, cost, True
    return x, cost, False
