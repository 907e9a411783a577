"""The ray cache: the linear map from currents to spectra, compressed to a few small matrices.

The compression keeps the directions that a spread of trial showers excites. The trials are drawn, with a
fixed seed, from all that the plan allows, so the cache depends on no fitted value and on no number of layers.
"""

from dataclasses import dataclass, replace

import numpy as np

from stormfit.arrays import Array
from stormfit.radio.fold import build_folder
from stormfit.radio.plan import Plan
from stormfit.radio.spectrum import WAVENUMBER_PER_MHZ
from stormfit.shower import family as col

_TRIALS = 600
_TRIAL_LAYERS = 4
# A peak within this distance of the axis is too narrow to set the scale of a measured footprint.
_INNER_M = 20.0
# Radii are weighted for equal relative accuracy, down to this fraction of the peak amplitude.
_FAINT = 0.07
_CHUNK_BYTES = 30e6


@dataclass(frozen=True, eq=False)
class Chain:
    """sources @ first @ middle, summed over the clouds with their weights, @ last."""

    first: Array
    middle: Array
    last: Array

    def astype(self, dtype: type) -> "Chain":
        return Chain(*(np.ascontiguousarray(m, dtype) for m in (self.first, self.middle, self.last)))

    def __call__(self, sources: Array, weights: Array) -> Array:
        """[shower and component, mode, (real, imaginary), radius], flat but for the first axis."""
        reduced = sources @ self.first
        if weights.shape[1] > 1:
            by_cloud = (reduced @ self.middle).reshape(len(weights), -1, weights.shape[1], len(self.last))
            reduced = (weights[:, None, None] @ by_cloud).reshape(len(sources), -1)
        return reduced @ self.last


@dataclass(frozen=True, eq=False)
class RayCache:
    """At each radius, the spectrum times the root of the quadrature weight is ``modes`` @ the chains' output.

    The modes are orthonormal, so a sum over them is the integral over the band.
    """

    plan: Plan
    transverse: Chain
    charge: Chain
    modes: Array  # [radius, frequency, mode]


@dataclass(frozen=True, eq=False)
class _Trials:
    """Sources of trial showers, sorted by the cloud that each is tried with."""

    sources: tuple[Array, Array]
    weights: Array
    groups: list[slice]

    def through(self, matrix: Array, kind: int) -> Array:
        """matrix[..., cloud, source] to [..., trial]."""
        flat = matrix.reshape(-1, *matrix.shape[-2:])
        parts = [flat[:, i] @ self.sources[kind][group].T for i, group in enumerate(self.groups)]
        return np.concatenate(parts, axis=1).reshape(*matrix.shape[:-2], -1)


def _draw_trials(plan: Plan) -> _Trials:
    rng = np.random.default_rng(0)
    count = _TRIALS + 20 * len(plan.clouds)
    low, high = np.array(plan.low), np.array(plan.high)
    # Stretched and clipped, so that the ends of each range are tried too.
    scalars = low + (high - low) * np.clip(rng.uniform(-0.05, 1.05, (count, col.N_SCALARS)), 0, 1)
    shape = count, _TRIAL_LAYERS
    heights = np.sort(18_000 * rng.random(shape) ** 1.5, axis=1)
    strength = plan.max_field_kvm * rng.random(shape) ** 0.5 * np.minimum(2 * rng.random((count, 1)), 1) ** 2
    field = strength * np.exp(2j * np.pi * rng.random(shape))
    points = np.stack([heights if plan.family.nodes else heights[:, ::-1], field.real, field.imag], axis=-1)
    transverse, charge, weights = plan.sources(np.hstack([scalars, points.reshape(count, -1)]), np.float32)

    # Each trial goes to one cloud, drawn by the size of its weight.
    cloud = np.argmax(np.abs(weights) / rng.exponential(size=weights.shape), axis=1)
    order = np.argsort(cloud, kind="stable")
    edges = np.searchsorted(cloud[order], np.arange(len(plan.clouds) + 1))
    angle = rng.uniform(-1, 1, (count, 1)).astype(np.float32)
    across = transverse[0::2] * np.cos(angle) + transverse[1::2] * np.sin(angle)
    groups = [slice(*edges[i : i + 2]) for i in range(len(plan.clouds))]
    return _Trials((across[order], charge[order]), weights[order], groups)


def _leading(gram: Array, allowed: float) -> Array:
    """The fewest eigenvectors, strongest first, that leave out no more than this much power."""
    power, vectors = np.linalg.eigh(gram)
    dropped = min(int(np.searchsorted(np.cumsum(power), allowed)), len(power) - 1)
    return vectors[:, dropped:][:, ::-1]


def _basis(samples: Array, error: float) -> Array:
    """Orthonormal columns that span samples[:, trial] to this rms error."""
    samples = samples.astype(float)
    allowed = error**2 * samples.shape[1]
    if len(samples) <= samples.shape[1]:
        return _leading(samples @ samples.T, allowed)
    basis = samples @ _leading(samples.T @ samples, allowed)
    return basis / np.maximum(np.linalg.norm(basis, axis=0), 1e-300)


def _reduce_frequencies(plan: Plan, trials: _Trials) -> tuple[list[Array], list[Array], Array]:
    """For each radius its modes and its map [mode, kind, cloud, source]; and the trials' amplitudes."""
    to_coefficients = plan.thickening.to_coefficients.astype(np.float32)
    folders = []
    for panel in plan.panels:
        k = WAVENUMBER_PER_MHZ * panel.frequencies_mhz
        folder = build_folder(panel.ray_grid, plan.grid, k, plan.clouds, plan.thickening.root_nodes)
        by_node = folder.amounts.reshape(len(k), 2, len(plan.clouds), len(to_coefficients), -1)
        amounts = (to_coefficients @ by_node).reshape(folder.amounts.shape)
        root_weights = np.sqrt(panel.weights_mhz, dtype=np.float32)[:, None, None, None]
        folders.append(replace(folder, amounts=amounts * root_weights))

    n_k, n_clouds = len(plan.frequencies_mhz), len(plan.clouds)
    chunk = max(1, int(_CHUNK_BYTES / (16 * n_k * len(plan.grid) * max(n_clouds * len(to_coefficients), 25))))
    modes, maps, amplitudes = [], [], []
    peak = np.zeros(len(trials.weights))
    for start in range(0, len(plan.radii_m), chunk):
        radii = plan.radii_m[start : start + chunk]
        transfer = np.concatenate([folder.transfer(radii) for folder in folders])
        transfer = transfer.reshape(n_k, len(radii), 2, n_clouds, -1)
        spectra = [
            trials.through(transfer[:, :, kind].real.copy(), kind)
            + 1j * trials.through(transfer[:, :, kind].imag.copy(), kind)
            for kind in range(2)
        ]
        for i, radius in enumerate(radii):
            both = np.stack([spectra[0][:, i], spectra[1][:, i]], axis=1).astype(complex)
            amplitude = np.linalg.norm(both, axis=(0, 1)) + 1e-300
            peak = np.maximum(peak, amplitude) if radius > _INNER_M else amplitude
            scaled = (both / np.maximum(amplitude, _FAINT * peak)).reshape(n_k, -1)
            basis = _leading(scaled @ scaled.conj().T, (plan.accuracy / 2) ** 2 * len(peak))
            reduced = basis.conj().T.astype(np.complex64) @ transfer[:, i].reshape(n_k, -1)
            modes.append(basis)
            maps.append(reduced.reshape(-1, *transfer.shape[2:]))
            amplitudes.append(amplitude)
    return modes, maps, np.array(amplitudes)


def _chain(maps: Array, kind: int, trials: _Trials, peaks: Array, scale: Array, error: float) -> Chain:
    """Compress maps[output, cloud, source], which has been divided by ``scale`` for each output."""
    outputs = _basis(trials.through(maps, kind) / peaks, error)
    core = (outputs.T.astype(np.float32) @ maps.reshape(len(maps), -1)).reshape(-1, *maps.shape[1:])
    core = core.transpose(2, 1, 0).reshape(maps.shape[2], -1)  # [source, cloud and output]
    last = outputs.T * scale
    if maps.shape[1] == 1:
        return Chain(core, np.empty((0, 0)), last)
    shared = _basis((trials.sources[kind] @ core).T / (peaks * np.sqrt(maps.shape[1])), error)
    return Chain(core @ shared, shared.T, last)


def build_cache(plan: Plan) -> RayCache:
    trials = _draw_trials(plan)
    bases, maps, amplitudes = _reduce_frequencies(plan, trials)
    peaks = amplitudes[min(np.searchsorted(plan.radii_m, _INNER_M), len(maps) - 1) :].max(axis=0)
    scale = np.sqrt(np.mean((amplitudes / peaks) ** 2, axis=1)) + _FAINT

    n_modes = max(len(reduced) for reduced in maps)
    modes = np.zeros((len(maps), len(plan.frequencies_mhz), n_modes), dtype=complex)
    used = np.zeros((n_modes, 2, len(maps)), dtype=bool)
    for i, basis in enumerate(bases):
        modes[i, :, : basis.shape[1]] = basis
        used[: basis.shape[1], :, i] = True
    where = list(zip(*np.nonzero(used), strict=True))
    chains = []
    for kind in range(2):
        rows = [
            (np.imag if part else np.real)(maps[i][mode, kind]) / float(scale[i]) for mode, part, i in where
        ]
        chain = _chain(np.array(rows), kind, trials, peaks, scale[np.nonzero(used)[2]], plan.accuracy)
        last = np.zeros((len(chain.last), used.size))
        last[:, used.ravel()] = chain.last
        chains.append(replace(chain, last=last).astype(np.float64))
    return RayCache(plan, chains[0], chains[1], modes)
