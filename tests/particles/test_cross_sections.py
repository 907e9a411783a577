"""The formulas against published values for dry air."""

import numpy as np
import pytest
from scipy.integrate import quad

from stormfit.particles import cross_sections as air
from stormfit.particles.air import STANDARD_DENSITY
from stormfit.particles.stack import ELECTRON_CUT, PHOTON_CUT


@pytest.fixture(autouse=True)
def plain_python(monkeypatch):
    """The same code, without compiling it."""
    for name, value in vars(air).items():
        if hasattr(value, "py_func"):
            monkeypatch.setattr(air, name, value.py_func)


def over_logarithm(function, low, high):
    return quad(lambda x: function(np.exp(x)), np.log(low), np.log(high), limit=200, epsrel=1e-5)[0]


def compton(photon):
    span = air.compton_range(photon)
    accepted = over_logarithm(lambda kept: air.compton_acceptance(photon, kept), np.exp(-span), 1) / span
    return air.compton_bound(photon) * accepted


def pairs(photon):
    least = min(air.ELECTRON_MASS / photon, 0.5)
    return air.pair_bound(photon) * quad(lambda x: air.pair_acceptance(photon, x), least, 1 - least)[0]


# ICRU Report 37, as in NIST's ESTAR: MeV, and MeV cm²/g.
STOPPING = [(0.5, 1.802), (1, 1.661), (10, 1.979), (100, 2.417)]


@pytest.mark.parametrize(("kinetic", "published"), STOPPING)
def test_the_stopping_power_is_that_of_estar(kinetic, published):
    assert air.collision_loss(kinetic, STANDARD_DENSITY, np.inf) == pytest.approx(published, rel=0.003)


@pytest.mark.parametrize(("kinetic", "published"), STOPPING[1:])
def test_the_knock_ons_carry_what_the_continuous_loss_leaves_out(kinetic, published):
    def carried(given):
        return ELECTRON_CUT * min(air.knock_on_acceptance(kinetic, False, given), 1)

    hard = air.knock_on_bound(kinetic, False) * over_logarithm(carried, ELECTRON_CUT, kinetic / 2)
    soft = air.collision_loss(kinetic, STANDARD_DENSITY, ELECTRON_CUT)
    assert soft + hard == pytest.approx(published, rel=0.015)


def test_a_fast_electron_radiates_its_energy_in_one_radiation_length():
    kinetic = 1e6
    rate = air.bremsstrahlung_bound(kinetic) / np.log(kinetic / PHOTON_CUT)
    loss = rate * quad(lambda k: air.bremsstrahlung_acceptance(kinetic, k), PHOTON_CUT, kinetic)[0]
    # The Particle Data Group's 36.62 g/cm² leaves out a term of 1.7% that the spectrum has.
    assert kinetic / loss == pytest.approx(36.62 / 1.017, rel=0.006)


def test_a_hard_photon_converts_in_nine_sevenths_of_a_radiation_length():
    assert 1 / pairs(1e6) == pytest.approx(9 / 7 * 36.62, rel=0.01)


def test_compton_scattering_becomes_thomson_scattering():
    electrons_per_gram = 0.49919 * 6.02214e23
    assert compton(1e-4) / electrons_per_gram == pytest.approx(6.6525e-25, rel=0.002, abs=0)


# Hubbell and Seltzer, NISTIR 5632: MeV, and cm²/g. Pairs are 1% of this at 2 MeV, and 48% at 20.
@pytest.mark.parametrize(
    ("photon", "published", "tolerance"),
    [(1, 0.06358, 0.003), (2, 0.04447, 0.02), (5, 0.02751, 0.03), (10, 0.02045, 0.03), (20, 0.01705, 0.03)],
)
def test_photons_are_attenuated_as_nist_tabulates(photon, published, tolerance):
    assert compton(photon) + pairs(photon) == pytest.approx(published, rel=tolerance)


def test_a_slow_positron_annihilates_at_diracs_rate():
    kinetic = 1e-4
    speed, disc = np.sqrt(2 * kinetic / air.ELECTRON_MASS), np.pi * 2.81794e-13**2 * 0.49919 * 6.02214e23
    assert air.annihilation_rate(kinetic) == pytest.approx(disc / speed, rel=0.002)
