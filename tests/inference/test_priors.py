from dataclasses import replace

import numpy as np
import pytest
from examples import FAIR

import stormfit
from stormfit.inference.priors import JointPrior
from stormfit.inference.problem import build_problem


def test_a_joint_prior_adds_the_mahalanobis_distance_to_the_cost():
    event = stormfit.load_event(FAIR)
    plain = build_problem([event], stormfit.Run(model={"cloud": "v5"}))
    covariance = np.array([[400.0, 150.0], [150.0, 100.0]])
    prior = JointPrior.gaussian(["xmax_gcm2", "core_x_m"], [600, 5], covariance)
    x = plain.space.point({"xmax_gcm2": 640, "core_x_m": -5})[None]
    offset = np.array([40.0, -10.0])
    rise = replace(plain, priors=(prior,)).cost(x) - plain.cost(x)
    assert rise == pytest.approx([offset @ np.linalg.solve(covariance, offset)])
