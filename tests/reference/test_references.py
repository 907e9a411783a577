import numpy as np
import pytest
from footprints import REFERENCES, TOLERANCE, errors, reference


def test_all_cases_are_present():
    assert len(REFERENCES) == 13


@pytest.mark.parametrize("name", REFERENCES)
def test_the_cached_model_matches_the_reference_in_both_precisions(name):
    case, truth, mgmr3d = reference(name)
    for single_precision in (False, True):
        assert max(errors(case.cached(single_precision), truth)) < TOLERANCE

    stokes = case.cached()
    bright = truth[0] > 0.05 * truth[0].max()
    ratios = (stokes[1:] / stokes[0] - mgmr3d[1:] / mgmr3d[0])[:, bright]
    assert np.sqrt(np.mean(ratios**2)) < 0.035


@pytest.mark.parametrize("name", ["lofar-window", "paper-inclined"])
def test_the_direct_integrator_matches_the_reference(name):
    case, truth, _ = reference(name)
    assert max(errors(case.direct(), truth)) < 0.001
