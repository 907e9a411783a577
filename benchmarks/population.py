"""The simulated events and storms of the studies: random fields, on the LOFAR layout, with noise."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import stormfit
from stormfit.parallel import available_cores, computing

# These studies test the statistics on a cloud's own simulations. held_out.py tests the default cloud.
CLOUD = "v5"


def _tops_km(rng, layers):
    while True:
        tops = np.sort(rng.uniform(2.0, 9.0, layers))[::-1]
        if tops[0] > 4.5 and (-np.diff(tops) > 1.0).all():
            return tops


def _event(rng, zenith_deg, azimuth_deg, layer, cloud=CLOUD):
    """The true run, and its event with an SNR from 20 to 100."""
    shower = {
        "zenith_deg": zenith_deg,
        "azimuth_deg": azimuth_deg,
        "xmax_gcm2": rng.uniform(550, 800),
        "core_m": rng.uniform(-100, 100, 2).tolist(),
    }
    truth = stormfit.Run(shower=shower, layer=layer, model={"cloud": cloud})
    snr = 20 * 5 ** rng.random()
    return truth, stormfit.simulate(truth, "lofar", snr=snr, seed=int(rng.integers(2**31)))


def _direction(rng, least_zenith_deg, azimuth_deg):
    """At least 10° from the magnetic field, as are nearly all showers that LOFAR records."""
    while True:
        zenith, azimuth = rng.uniform(least_zenith_deg, 50), azimuth_deg + rng.uniform(-20, 20)
        if np.hypot(zenith - 22.2, ((azimuth + 270) % 360 - 180) * np.sin(np.radians(zenith))) > 10:
            return zenith, azimuth


def random_event(number, seed=0, cloud=CLOUD):
    """Two layers for an even number, three for an odd one, each of 20 to 95 kV/m at any angle."""
    rng = np.random.default_rng([seed, number])
    layer = [
        {"top_km": top, "field_kvm": rng.uniform(20, 95), "angle_deg": rng.uniform(-180, 180)}
        for top in _tops_km(rng, 2 + number % 2)
    ]
    return _event(rng, *_direction(rng, 5, rng.uniform(0, 360)), layer, cloud)


def random_storm(number, seed=0):
    """Three showers from azimuths 120° apart, in two or three layers of up to ±40, ±40 and ±80 kV/m."""
    rng = np.random.default_rng([seed, number, 1])
    keys = "east_kvm", "north_kvm", "up_kvm"
    layer = [
        {"top_km": top, **dict(zip(keys, rng.uniform(-1, 1, 3) * [40, 40, 80], strict=True))}
        for top in _tops_km(rng, 2 + number % 2)
    ]
    first = rng.uniform(0, 360)
    return [_event(rng, *_direction(rng, 25, first + 120 * i), layer) for i in range(3)]


def at_truth(truth, event):
    return stormfit.fit(event, truth, optimise=False)


def offset(name, value, truth):
    return (value - truth + 180) % 360 - 180 if name.endswith("_deg") else value - truth


def _on_one_thread(job):
    with computing(threads=1):
        return job[0](*job[1:])


def in_parallel(function, numbers, seed, workers=None):
    """Yield function(number, seed) for each number, in order."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers or available_cores(), context) as pool:
        yield from pool.map(_on_one_thread, [(function, number, seed) for number in numbers])
