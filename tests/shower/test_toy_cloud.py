"""A new cloud needs one class and its entry in the table of clouds, and no other change to the package."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest

import stormfit
from stormfit.shower.clouds import CLOUDS
from stormfit.shower.clouds.pancake_cloud import PancakeCloud


@dataclass(frozen=True)
class ToyCloud(PancakeCloud):
    """Its particles drift alike at every depth, and thin out exponentially from the axis."""

    name = "toy"
    profile: ClassVar = {"x0_gcm2": 0.0, "width_gcm2": 70.0}

    charge_excess: float = 0.15
    drift_limit: float = 1.0
    friction_kevm: float = 400.0
    moliere_m: float = 20.0

    def mobility(self, stage):
        return np.full_like(stage.depth, 1 / self.friction_kevm)

    def excess(self, stage):
        return stage.depth / stage.xmax

    @staticmethod
    def lateral(radius_m, moliere_m):
        return radius_m / moliere_m**2 * np.exp(-radius_m / moliere_m)


def test_a_toy_cloud_is_fitted_scanned_stored_and_sampled(tmp_path, monkeypatch):
    monkeypatch.setitem(CLOUDS, ToyCloud.name, ToyCloud)
    run = stormfit.Run(model={"cloud": "toy", "accuracy": 0.02}, fit={"starts": 4})
    truth = run.updated(
        shower={"zenith_deg": 20, "azimuth_deg": 100, "xmax_gcm2": 700},
        layer=[{"top_km": 5, "field_kvm": 30, "angle_deg": 80}],
    )
    antennas = tuple(np.random.default_rng(0).uniform(-150, 150, (2, 30)))
    event = stormfit.simulate(truth, antennas)
    assert not np.allclose(event.stokes, stormfit.simulate(truth, antennas, cloud="v5").stokes, rtol=0.1)

    result = stormfit.fit(event, run, layers=1, out=tmp_path, plots=False)
    assert result.values["layer1.field_kvm"] == pytest.approx(30, abs=2)
    assert stormfit.load_result(tmp_path).values["friction_kevm"] == 400
    assert stormfit.scan(event, run, layers=[0, 1]).preferred.n_layers == 1
    top = stormfit.sample(tmp_path, max_steps=64, plots=False).parameters["layer1.top_km"]
    assert top.low95 < 5 < top.high95
