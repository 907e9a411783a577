"""A fit with the default likelihood, tried again with the correlated one.

At an antenna that sees only noise, the default likelihood rewards a model for being unpolarised, by up to 1
in χ². Many such antennas pull the values, and pay for layers that are not there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stormfit.inference.descent import Points, descend
from stormfit.inference.fit import Valley
from stormfit.inference.problem import Problem, build_problem


@dataclass(frozen=True)
class SecondOpinion:
    """The least χ², or robust loss, near the minima; and how far that lies below the cost at the best one."""

    chi2: float
    gain: float


def second_opinion(problem: Problem, valleys: Sequence[Valley]) -> SecondOpinion | None:
    """None where it would be the same opinion."""
    run, events = problem.run, [part.event for part in problem.parts]
    if (
        run.fit.likelihood != "default"
        or not len(problem.space)
        or not any(e.has_polarisation for e in events)
    ):
        return None
    other = build_problem(
        events, run.updated(fit={"likelihood": "correlated"}), problem.joint, problem.models
    )
    x = descend(other, Points.at(np.array([valley.x for valley in valleys]), 0.01), 20).x[0]
    before, after = other.cost(np.array([valleys[0].x, x])).tolist()
    return SecondOpinion(after if run.fit.loss == "robust" else other.chi2(x), before - after)
