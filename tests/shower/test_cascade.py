"""The cascade cloud's currents: what they must do physically, and the compiled form against the readable."""

import numpy as np
import pytest
from footprints import case_of

from stormfit.settings.run import Run
from stormfit.shower.inline import DEPTH

LAYERS = [
    {"top_km": 8.0, "field_kvm": 70, "angle_deg": 70, "along_kvm": 30},
    {"top_km": 5.0, "field_kvm": 110, "angle_deg": -150, "along_kvm": -45},
    {"top_km": 2.0, "field_kvm": 20, "angle_deg": 0},
]
NODES = [
    {"height_km": 0.0, "field_kvm": 60, "angle_deg": 10, "along_kvm": 40},
    {"height_km": 4.5, "field_kvm": 100, "angle_deg": 130},
    {"height_km": 7.0, "field_kvm": 80, "angle_deg": -90, "along_kvm": -30},
]
DEPTHS = np.linspace(0, 1300, 41)
TABLE = {"depth_gcm2": list(DEPTHS), "particles": list(np.exp(-(((DEPTHS - 600) / 250) ** 2)))}
OPTIONS = {
    "fair weather": {},
    "layers": {"layer": LAYERS},
    "nodes": {"node": NODES},
    "second bump": {"layer": LAYERS, "second_bump": {"xmax_gcm2": 900, "weight": 0.6}},
    "particle table": {"layer": LAYERS, "profile": TABLE},
}


def case_with(**tables):
    run = Run(shower={"zenith_deg": 35, "azimuth_deg": 40, "xmax_gcm2": 680}, model={"cloud": "cascade"})
    return case_of(run.updated(**tables))


def one_layer(field_kvm=0, angle_deg=0, along_kvm=0):
    layer = {"top_km": 9, "field_kvm": field_kvm, "angle_deg": angle_deg, "along_kvm": along_kvm}
    return case_with(layer=[layer]).shower


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("wavelength_gcm2", [np.inf, 250])
def test_the_compiled_sources_radiate_as_the_readable_ones(option, wavelength_gcm2):
    """A grid point stands for its whole cell, so it is sums with smooth weights that must agree."""
    case = case_with(**OPTIONS[option])
    shower, grid = case.shower, case.plan.grid
    (across,), (charge,) = grid.sources(case.row[None], np.float64)
    fine = np.linspace(2, shower.axis.ground_depth_gcm2, 4001)
    readable = shower.cloud.disc_currents(
        shower.frame, shower.profile, shower.field, shower.axis.distance_at_depth(fine)
    )

    def summed(sources, depth):
        weight = np.exp(2j * np.pi * depth / wavelength_gcm2 - ((depth - 680) / 280) ** 2)
        return sources * weight @ np.abs(np.gradient(depth))

    for compiled, exact in ((across[0] + 1j * across[1], readable.transverse), (charge, readable.charge)):
        miss = summed(compiled, grid.points[DEPTH]) - summed(exact, fine)
        assert (np.abs(miss) < 0.002 * np.abs(exact).sum(axis=1) * (fine[1] - fine[0])).all()


def test_a_field_that_cancels_the_lorentz_force_stops_the_current():
    fair = one_layer()
    at_maximum = np.array([fair.distance_to_max_m])
    cancelled = one_layer(fair.frame.lorentz_kevm, 180)
    assert abs(cancelled.currents(at_maximum).transverse) < 1e-4 * abs(fair.currents(at_maximum).transverse)


def test_a_field_along_the_axis_slows_the_electrons_and_so_lowers_their_excess():
    at_maximum = np.array([one_layer().distance_to_max_m])
    against, none, along = (one_layer(along_kvm=e).currents(at_maximum).charge[0] for e in (-50, 0, 50))
    assert against > 1.2 * none > 0
    assert along < 0.8 * none


def test_nothing_above_a_top_feels_the_layer():
    stormy, fair = one_layer(80, 90, 40), one_layer()
    above = fair.axis.distance_at_height(np.array([9010.0, 12_000.0]))
    assert stormy.currents(above).transverse == pytest.approx(fair.currents(above).transverse)
    assert stormy.currents(above).charge == pytest.approx(fair.currents(above).charge)
