"""Options that stand for run-file settings."""

import numpy as np
import pytest
from batch_events import RUN, write_event, write_run

import stormfit
from stormfit.cli.main import run as command


def test_an_option_equals_its_setting_and_takes_its_place(tmp_path):
    shower = "[shower]\nzenith_deg = 10\nazimuth_deg = 0\n[model]\naccuracy = 0.01\ncloud = '{}'\n"
    (tmp_path / "at.csv").write_text("x_m,y_m\n50,0\n0,90\n")

    def simulated(cloud, *options):
        run, out = write_run(tmp_path, shower.format(cloud)), tmp_path / "event.csv"
        line = ["simulate", run, "--antennas", tmp_path / "at.csv", "--out", out, "--overwrite", *options]
        assert command(list(map(str, line))) == 0
        return stormfit.load_event(out).stokes

    assert np.array_equal(simulated("v5", "--cloud", "2018"), simulated("2018"))
    assert not np.allclose(simulated("v5"), simulated("2018"))


def test_a_fit_keeps_the_cloud_and_its_posterior_refuses_another(tmp_path):
    event, run = write_event(tmp_path / "a.csv"), write_run(tmp_path, RUN)
    result = stormfit.fit(event, run, layers=0, cloud="2018")
    assert result.run.model.cloud == "2018"
    with pytest.raises(stormfit.InputError, match="fit again with --cloud v5"):
        stormfit.sample(result, cloud="v5")


@pytest.mark.parametrize("name", ["fit", "joint", "scan", "batch"])
def test_an_unknown_cloud_is_refused_before_anything_is_written(name, tmp_path, capsys):
    event = str(write_event(tmp_path / "a.csv"))
    assert command([name, event, "--cloud", "cumulus", "--out", str(tmp_path / "out")]) == 2
    assert "cumulus" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_misspelt_keyword_is_not_ignored():
    with pytest.raises(TypeError, match="'layer'"):
        stormfit.fit("event.csv", layer=2)
