"""A new observable needs one class, and no change to the package."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

import stormfit
from stormfit.events.measurement import Measurement


@dataclass(frozen=True, eq=False, kw_only=True)
class Fluences(Measurement):
    """The energy fluence along v×B and across it."""

    COLUMNS: ClassVar = {"x_m": "x_m", "y_m": "y_m", "values": ("along", "across"), "sigma": ("d1", "d2")}

    x_m: np.ndarray
    y_m: np.ndarray
    values: np.ndarray
    sigma: np.ndarray

    def expected(self, observed):
        return np.array([[0.5, 0.5, 0, 0], [0.5, -0.5, 0, 0]]) @ observed


def test_a_toy_observable_is_fitted_scanned_stored_drawn_and_sampled(tmp_path):
    run = stormfit.Run(model={"cloud": "v5"})
    shower = {"zenith_deg": 20, "azimuth_deg": 100, "xmax_gcm2": 700, "core_m": [15, -10]}
    x_m, y_m = np.random.default_rng(0).uniform(-150, 150, (2, 40))
    i, q, _, _ = stormfit.footprint(run.updated(shower=shower), x_m, y_m)
    values, sigma = np.array([i + q, i - q]) / 2, np.full((2, 40), 0.02 * i.max())
    event = Fluences(x_m=x_m, y_m=y_m, values=values, sigma=sigma, zenith_deg=20, azimuth_deg=100)

    result = stormfit.fit(event, run, layers=0, out=tmp_path, plots=False)
    assert result.values["xmax_gcm2"] == pytest.approx(700, abs=3)
    assert result.n_data == 80
    stored = stormfit.load_result(tmp_path)
    assert stored.events[0].chi2_stokes.keys() == {"along", "across"}
    assert "along" in stormfit.plot(stored).axes[0].get_ylabel()
    assert stormfit.scan(event, run, layers=[0, 1]).preferred.n_layers == 0
    core = stormfit.sample(tmp_path, ess=100, plots=False).parameters["core_x_m"]
    assert core.low68 < 15 < core.high68
