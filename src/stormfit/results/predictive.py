"""Draws from a posterior, as parameter values and as footprints."""

import numpy as np

from stormfit.arrays import Array
from stormfit.inference.problem import Problem, build_problem
from stormfit.parallel import computing
from stormfit.parameters.rows import lay_out
from stormfit.results.posterior import Posterior
from stormfit.results.result import Result


def sampled_problem(result: Result) -> Problem:
    """A fit's problem with the posterior's likelihood. Its parameters are free even if it was not fitted."""
    fit = result.run.fit
    kind = fit.posterior_likelihood or ("correlated" if fit.likelihood == "default" else fit.likelihood)
    run = result.run.updated(fit={"optimise": True, "likelihood": kind})
    problem = build_problem([fit.event for fit in result.events], run, result.joint)
    return problem.about(problem.space.point(result.values))


def _points(posterior: Posterior, count: int) -> Array:
    kept = posterior.chain[:, posterior.burn_in :].reshape(-1, len(posterior.names))
    return kept[np.random.default_rng(0).integers(len(kept), size=count)].astype(float)


def draw_values(posterior: Posterior, count: int) -> list[dict[str, float]]:
    """Every parameter by name, tied and fixed ones too, for a seeded choice of samples."""
    result = posterior.result
    space, _ = lay_out(result.run, [fit.event.frame for fit in result.events], result.joint)
    return [space.named(x) for x in _points(posterior, count)]


def draw_footprints(posterior: Posterior, count: int) -> list[Array]:
    """For each event the model [draw, row, antenna] in its units, at its unmasked antennas."""
    with computing():
        problem = sampled_problem(posterior.result)
        values = problem.space.values(_points(posterior, count))
        models = [(dataset, dataset.expected(values, single_precision=True)) for dataset in problem.datasets]
        return [dataset.likelihood.compare(model).scaled(model) for dataset, model in models]
