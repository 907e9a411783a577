"""One air shower, particle by particle: its pulses at the antennas and its longitudinal profile."""

import math
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from stormfit.arrays import Array
from stormfit.constants import ELEMENTARY_CHARGE_C, SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M
from stormfit.errors import InputError
from stormfit.geometry.axis import build_axis
from stormfit.geometry.frame import Frame
from stormfit.limits import MAX_DISTANCE_M
from stormfit.parallel import computing
from stormfit.particles.air import LEVEL_M, build_air, runaway_threshold_kvm
from stormfit.particles.cascade import Cascade, Runaway
from stormfit.particles.chance import first_streams
from stormfit.particles.field import ElectricField
from stormfit.particles.profile import SLICE_M, fit_profile
from stormfit.particles.radiation import Sampling, field_of
from stormfit.particles.stack import NUCLEON, PARTICLE, UNDECIDED
from stormfit.progress import Progress, silent

FAIR_WEATHER = ElectricField()
DEFAULT_ENERGY_EV = 1e17
DEFAULT_EFFECTIVE_ENERGY_EV = 1e14
MAX_FREQUENCY_MHZ = 500.0
MAX_ANTENNAS = 2000

_EV_M2_PER_V2S_M2 = VACUUM_PERMITTIVITY_F_M * SPEED_OF_LIGHT_M_S / ELEMENTARY_CHARGE_C
_START_HEIGHT_M, _PROFILE_HEIGHT_M = 100_000.0, 35_000.0


@dataclass(frozen=True, eq=False)
class ParticleShower:
    """A simulated shower. Traces are [antenna, (x, y), time], with x along v×B and y along v×(v×B).

    Time counts from the moment at which a plane front, moving at the speed of light, passes each antenna.
    ``noise_vm`` is the difference between the fields of two random halves of the particles, and so has the
    statistics of the sampling noise in ``field_vm``.

    The profile is given against the distance up the axis from the core. ``particles`` counts the electrons
    and positrons that cross a plane there. ``charge`` is their net charge in units of e, and ``current`` is
    [slice, (x, y)] in units of e·c. ``deposited_ev`` is their continuous loss above the cut and above the
    ground, and ``electromagnetic_ev`` is all that the hadrons gave to photons.
    """

    time_ns: Array
    field_vm: Array
    noise_vm: Array
    distance_m: Array
    depth_gcm2: Array
    particles: Array
    charge: Array
    current: Array
    xmax_gcm2: float
    l_gcm2: float
    r: float
    peak_particles: float
    energy_ev: float
    electromagnetic_ev: float
    deposited_ev: float
    nucleons: int
    seed: int
    tracks: int
    warnings: tuple[str, ...]

    def spectra(self, frequency_mhz: ArrayLike, noise: bool = False) -> Array:
        """∫E(t)·exp(−2πiνt)dt in V/m/MHz, [antenna, (x, y), frequency], of the field or of its noise."""
        waves = np.exp(-2e-3j * np.pi * np.outer(self.time_ns, frequency_mhz))
        return (self.noise_vm if noise else self.field_vm) @ waves * 1e-3 * np.diff(self.time_ns[:2])

    def stokes(self, band_mhz: tuple[float, float], noise: bool = False) -> Array:
        """I, Q, U and V of the whole trace as rows, in eV/m². The field's include the noise's power."""
        return stokes_of(self.noise_vm if noise else self.field_vm, self.time_ns, band_mhz)

    def sampling_noise(self, band_mhz: tuple[float, float]) -> float:
        """The rms of the noise over that of the field, in this band and over all antennas."""
        return math.sqrt(self.stokes(band_mhz, noise=True)[0].sum() / self.stokes(band_mhz)[0].sum())


def stokes_of(field_vm: Array, time_ns: Array, band_mhz: tuple[float, float]) -> Array:
    """I, Q, U and V in eV/m² of traces [antenna, (x, y), time]."""
    padded, step_ns = 4 * len(time_ns), time_ns[1] - time_ns[0]
    frequency = np.fft.rfftfreq(padded, step_ns * 1e-3)
    share = np.clip(np.minimum(frequency - band_mhz[0], band_mhz[1] - frequency) / frequency[1] + 0.5, 0, 1)
    x, y = np.stack([np.fft.rfft(traces, padded)[:, share > 0] for traces in field_vm], 1)
    xx, yy, xy = (product @ share[share > 0] for product in (abs(x) ** 2, abs(y) ** 2, 2 * x * y.conj()))
    return np.array([xx + yy, xx - yy, xy.real, xy.imag]) * 2 * step_ns * 1e-9 / padded * _EV_M2_PER_V2S_M2


def simulate_shower(
    frame: Frame,
    x_m: ArrayLike = (),
    y_m: ArrayLike = (),
    field: ElectricField = FAIR_WEATHER,
    *,
    energy_ev: float = DEFAULT_ENERGY_EV,
    nucleons: int = 1,
    seed: int = 0,
    effective_energy_ev: float = DEFAULT_EFFECTIVE_ENERGY_EV,
    max_frequency_mhz: float = 250.0,
    threads: int | None = None,
    progress: Progress = silent,
) -> ParticleShower:
    """Simulate a nucleus, and its pulses on level ground at these shower-plane positions from the core.

    Thinning leaves as many energetic particles as a shower of ``effective_energy_ev`` has. The time grows in
    proportion to it and the noise falls as its root. One seed is one shower at any thinning, and gives the
    same numbers on any number of threads.
    """
    _check(energy_ev, nucleons, seed, effective_energy_ev, max_frequency_mhz)
    antennas_m = _on_the_ground(frame, x_m, y_m)
    sampling = Sampling.covering(max_frequency_mhz, np.hypot(*antennas_m.T[:2]).max(initial=0))
    axis = build_axis(frame.zenith_deg, frame.site)
    distance_m = np.arange(SLICE_M / 2, axis.distance_at_height(_PROFILE_HEIGHT_M), SLICE_M)
    cascade = Cascade(
        build_air(frame, field), antennas_m, sampling, len(distance_m), energy_ev / effective_energy_ev
    )

    # A nucleus is so many independent nucleons, which share its energy.
    primaries = primaries_at(float(axis.distance_at_height(_START_HEIGHT_M)), nucleons, seed)
    primaries["kind"], primaries["energy"] = NUCLEON, energy_ev / 1e6 / nucleons
    excess = _above_threshold(frame, field)
    try:
        with computing(threads):
            sums = cascade.run(primaries, progress)
    except Runaway:
        raise InputError(
            f"{excess or 'the field is near the runaway threshold'}, and its electrons multiply beyond what "
            "can be followed; weaken the field there, or lower its top"
        ) from None

    halves, depth_gcm2 = field_of(sums.spikes, sampling), axis.depth(distance_m)
    return ParticleShower(
        sampling.time_ns,
        halves[0] + halves[1],
        halves[0] - halves[1],
        distance_m,
        depth_gcm2,
        sums.profile[:, 0],
        sums.profile[:, 1],
        sums.profile[:, 2:],
        *fit_profile(depth_gcm2, sums.profile[:, 0]),
        energy_ev=energy_ev,
        electromagnetic_ev=1e6 * float(sums.energies[1]),
        deposited_ev=1e6 * float(sums.energies[0]),
        nucleons=int(nucleons),
        seed=int(seed),
        tracks=sums.tracks,
        warnings=(f"{excess[0].upper()}{excess[1:]}, so electrons multiply there.",) if excess else (),
    )


def primaries_at(distance_m: float, count: int, seed: int) -> Array:
    """Particles that move down the axis from this distance. Their kind and energy are still to be set."""
    primaries = np.zeros(count, PARTICLE)
    primaries["s"], primaries["us"], primaries["weight"], primaries["half"] = -distance_m, 1, 1, UNDECIDED
    primaries["stream"] = first_streams(int(seed), count)
    return primaries


def _check(energy_ev: float, nucleons: int, seed: int, effective_ev: float, frequency_mhz: float) -> None:
    for name, value, low, high in (
        ("energy_ev", energy_ev, 1e13, 1e20),
        ("effective_energy_ev", effective_ev, 1e10, 1e20),
        ("max_frequency_mhz", frequency_mhz, 1.0, MAX_FREQUENCY_MHZ),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} = {value:g} is beyond the particle engine; give {low:g} to {high:g}")
    if not (isinstance(nucleons, Integral) and 1 <= nucleons <= 56):
        raise InputError(f"nucleons = {nucleons!r} cannot be used; give 1 (a proton) to 56 (iron)")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed = {seed!r} cannot be used; give a whole number, 0 or more")


def _on_the_ground(frame: Frame, x_m: ArrayLike, y_m: ArrayLike) -> Array:
    """Rows of (x, y, s)."""
    plane = np.stack(np.broadcast_arrays(x_m, y_m), -1).astype(float).reshape(-1, 2)
    if len(plane) > MAX_ANTENNAS:
        raise InputError(
            f"there are {len(plane):,} antennas; the particle engine takes {MAX_ANTENNAS:,} at most"
        )
    if not (np.hypot(*plane.T) <= MAX_DISTANCE_M).all():
        raise InputError(
            f"every antenna must lie within {MAX_DISTANCE_M:g} m of the axis; give x_m and y_m in m"
        )
    return np.column_stack([plane, frame.to_ground(plane) @ frame.v])


def _above_threshold(frame: Frame, field: ElectricField) -> str:
    """Words for the place where the field most exceeds the runaway threshold, if it does anywhere."""
    height_m = np.arange(LEVEL_M / 2, _PROFILE_HEIGHT_M, LEVEL_M)
    strength, threshold = (
        np.linalg.norm(field.at_height(height_m), axis=1),
        runaway_threshold_kvm(frame, height_m),
    )
    worst = np.argmax(strength / threshold)
    if strength[worst] <= threshold[worst]:
        return ""
    return (
        f"the field of {strength[worst]:.0f} kV/m at {height_m[worst] / 1000:.1f} km exceeds the runaway "
        f"threshold of {threshold[worst]:.0f} kV/m at that height"
    )
