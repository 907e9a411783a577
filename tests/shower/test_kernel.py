"""The compiled currents against the readable ones."""

import numpy as np
import pytest
from footprints import case_of

from stormfit.settings.run import Run
from stormfit.shower import kernel

LAYERS = [
    {"top_km": 8.0, "field_kvm": 90, "angle_deg": 70},
    {"top_km": 5.0, "field_kvm": 140, "angle_deg": -150},
    {"top_km": 2.0, "field_kvm": 20, "angle_deg": 0},
]
NODES = [
    {"height_km": 1.5, "field_kvm": 60, "angle_deg": 10},
    {"height_km": 4.5, "field_kvm": 120, "angle_deg": 130},
    {"height_km": 7.0, "field_kvm": 80, "angle_deg": -90},
]
DEPTHS = np.linspace(0, 1200, 41)
BUMP = np.exp(-(((DEPTHS - 600) / 250) ** 2))
CONSTANTS = {
    "smoothing": 1.5,
    "charge_excess": 0.4,
    "charge_slope": 4.0,
    "drift_limit": 0.5,
    "friction_kevm": 400,
    "moliere_m": 40,
    "thickness_growth": 0.9,
}
OPTIONS = {
    "fair weather": {},
    "layers": {"layer": LAYERS},
    "(R, L)": {"layer": LAYERS, "shower": {"r": 0.3, "l_gcm2": 210}},
    "own Gaisser-Hillas": {"layer": LAYERS, "shower": {"x0_gcm2": -80, "width_gcm2": 60}},
    "second bump": {"layer": LAYERS, "second_bump": {"xmax_gcm2": 900, "weight": 0.6}},
    "second (R, L) bump": {"layer": LAYERS, "second_bump": {"xmax_gcm2": 470, "weight": 1.5, "r": 0.2}},
    "particle table": {"layer": LAYERS, "profile": {"depth_gcm2": list(DEPTHS), "particles": list(BUMP)}},
    "current table": {
        "profile": {
            "depth_gcm2": list(DEPTHS),
            "current_x": list(BUMP),
            "current_y": list(BUMP * np.sin(DEPTHS / 200)),
            "charge_excess": list(BUMP / 5),
        }
    },
    "nodes": {"node": NODES},
    "nodes from the ground": {"node": [{**NODES[0], "height_km": 0}, *NODES[1:]]},
    "logistic": {"layer": LAYERS, "model": {"smoothing_form": "logistic"}},
    "J×B∥": {"layer": LAYERS, "model": {"parallel_b_current": True}},
    "own constants": {"layer": LAYERS, "model": CONSTANTS},
}


def case_with(cloud="v5", **tables):
    run = Run(shower={"zenith_deg": 35, "azimuth_deg": 40, "xmax_gcm2": 680}, model={"cloud": cloud})
    return case_of(run.updated(**tables))


def stacked(currents):
    return np.array([currents.transverse.real, currents.transverse.imag, currents.charge])


@pytest.mark.parametrize("cloud", ["v5", "2018"])
@pytest.mark.parametrize("option", OPTIONS)
def test_compiled_currents_equal_the_readable_ones(cloud, option):
    case = case_with(cloud, **OPTIONS[option])
    shower, grid = case.shower, case.plan.grid
    (parts,), (moliere,) = grid.currents(case.row[None])
    readable = shower.currents(grid.points[kernel.DISTANCE])
    expected = stacked(readable)

    # Beside an edge of the field or of the atmosphere a point stands for its whole cell.
    edges = [*shower.field.edges_m, *(np.array([4000, 10_000]) - shower.frame.site.ground_m)]
    numbers = np.arange(len(grid))
    places = np.interp([edge for edge in edges if edge > 0], grid.points[kernel.HEIGHT], numbers)
    plain = np.abs(numbers[:, None] - places).min(axis=1) > 2
    error = np.abs(parts[:, :3].sum(axis=0) - expected)[:, plain]
    assert error[:2].max() < 2e-4 * np.abs(expected[:2]).max()
    assert error[2].max() < 2e-4 * expected[2].max()

    thickening = parts[np.abs(parts[:, 2]).argmax(axis=0), 3, numbers]
    alive = plain & (expected[2] > 1e-6)
    assert thickening[alive] == pytest.approx(shower.cloud.thickening(readable.force_kevm)[alive], rel=2e-4)
    assert moliere == pytest.approx(shower.cloud.moliere_radius(shower.distance_to_max_m), rel=1e-4)


@pytest.mark.parametrize("field", [{"layer": LAYERS}, {"node": NODES}], ids=["layers", "nodes"])
def test_the_total_current_does_not_ripple_as_an_edge_moves_between_grid_points(field):
    case = case_with("2018", **field)
    grid, axis = case.plan.grid, case.shower.axis
    cells = np.abs(np.gradient(grid.points[kernel.DEPTH]))
    fine = np.linspace(axis.ground_depth_gcm2, 2, 200_001)
    column = -3 if "node" in field else -6
    misses = []
    for shift in np.linspace(0, 120, 7):
        row = case.row.copy()
        row[column] += shift
        total = grid.currents(row[None])[0][0, :, :2].sum(axis=0) @ cells
        currents = case.plan.family.member(row).currents
        sampled = stacked(currents(grid.points[kernel.DISTANCE]))[:2] @ cells
        exact = stacked(currents(axis.distance_at_depth(fine)))[:2].sum(axis=1) * (fine[0] - fine[1])
        misses.append([total - exact, sampled - exact])
    ripple, of_plain_samples = np.ptp(misses, axis=0).max(axis=1)
    assert ripple < of_plain_samples / 2


def test_the_parallel_field_turns_the_current_and_leaves_the_charge():
    distances = np.linspace(500, 9000, 5)
    plain, turned = (case_with(model={"parallel_b_current": on}).shower for on in (False, True))
    frame, before, after = plain.frame, plain.currents(distances), turned.currents(distances)
    ground = np.column_stack([before.transverse.real, before.transverse.imag]) @ frame.axes
    extra = frame.to_shower_plane(np.cross(ground, frame.parallel_kevm * frame.v)) / 250
    assert after.transverse - before.transverse == pytest.approx(extra @ [1, 1j])
    assert after.charge == pytest.approx(before.charge)
