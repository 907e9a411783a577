"""The model's own error, as part of the likelihood.

A real shower differs from the calibrated cloud in smooth ways: its profile is no exact (R, L) curve, its
discs hold more or less than their share, and so on. Each such distortion changes the signal at all antennas
together, so it does not average away however many there are. The distortions are taken to be Gaussian, with
the sizes that the calibration measured, and to act linearly about a reference shower. They are then
integrated out exactly, by shrinking the residuals along the few directions that they span.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stormfit.arrays import Array
from stormfit.radio.disc_plan import DiscPlan
from stormfit.radio.model import Model
from stormfit.shower.clouds.cascade import TERMS
from stormfit.shower.family import CORE_X, CORE_Y, N_SCALARS, XMAX
from stormfit.shower.inline import DEPTH

# The distortions are bumps in depth, this far apart in g/cm², out to _REACH_GCM2 either side of the maximum.
_SHORT_GCM2, _MEDIUM_GCM2, _LONG_GCM2, _REACH_GCM2 = 70.0, 120.0, 300.0, 430.0
_SMALL = 1e-4
# The overall scale is free, and this makes it so.
_SCALE_RMS = 1.0
# A direction in which the model's error is less than this share of the noise is left out.
_NEGLIGIBLE = 0.25
_MOST_VALUES = 2**21
_PIECE = 4096


@dataclass(frozen=True, eq=False)
class ModelError:
    """Along each of the orthonormal ``directions``, the error is ``sizes`` times the noise."""

    directions: Array
    sizes: Array
    log_determinant: float

    @classmethod
    def spanning(cls, blocks: Sequence[Array]) -> "ModelError":
        """From blocks of the residuals' changes [distortion, value], of which the first is the scale's."""
        pieces = [slice(start, start + _PIECE) for start in range(0, blocks[0].shape[1], _PIECE)]

        def changes(piece: slice) -> Array:
            return np.concatenate([block[:, piece] for block in blocks], dtype=float)

        overlaps = np.sum([part @ part.T for part in map(changes, pieces)], axis=0)
        powers, mixtures = np.linalg.eigh(overlaps)
        kept = powers > _NEGLIGIBLE**2
        sizes = np.sqrt(powers[kept])
        directions = np.empty((len(sizes), blocks[0].shape[1]))
        for piece in pieces:
            directions[:, piece] = (mixtures[:, kept] / sizes).T @ changes(piece)
        # Every hypothesis has the free scale, so its share of the determinant is left out.
        total = np.log1p(powers[kept]).sum() - np.log1p(overlaps[0, 0])
        return cls(directions, sizes, max(float(total), 0.0))

    def whiten(self, residuals: Array) -> Array:
        """[shower, value] to the same, with unit variance and no correlation."""
        shrinking = 1 - (1 + self.sizes**2) ** -0.5
        whitened = (residuals @ self.directions.T * -shrinking) @ self.directions
        whitened += residuals
        return whitened

    def explained(self, residuals: Array) -> Array:
        """[shower, direction], whose squares are what whitening takes from those of the residuals."""
        return residuals @ self.directions.T * (1 + self.sizes**-2) ** -0.5


def _bumps(past_gcm2: Array, spacing: float) -> Array:
    """[bump, point]. With independent unit amplitudes, their sum is smooth and has unit variance."""
    count = int(_REACH_GCM2 / spacing)
    centres = spacing * np.arange(-count, count + 1)
    bumps = np.exp(-(((np.clip(past_gcm2, centres[0], centres[-1]) - centres[:, None]) / spacing) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)


def _source_distortions(plan: DiscPlan, row: Array) -> Iterator[tuple[str, Array, Array]]:
    """Each kind, with its changes of the current [:, disc, point] as x + iy, and of the charge."""
    (across,), (charge,) = plan.grid.sources(row[None], np.float64)
    (number,), maxima = plan.grid.profiles(row[None])
    current, depth = across[0] + 1j * across[1], plan.grid.points[DEPTH]
    short, medium, long = (
        _bumps(depth - maxima[0], s)[:, None] for s in (_SHORT_GCM2, _MEDIUM_GCM2, _LONG_GCM2)
    )

    def of_current(kind: str, changes: Array) -> tuple[str, Array, Array]:
        return kind, changes, np.zeros((len(changes), *charge.shape))

    def of_charge(kind: str, changes: Array) -> tuple[str, Array, Array]:
        return kind, np.zeros((len(changes), *current.shape)), changes

    def disc_by_disc(sources: Array) -> Array:
        return (np.eye(len(sources))[:, None, :, None] * (long * sources)).reshape(-1, *sources.shape)

    # The simulation behind the calibration has errors of its own, which all its showers share.
    yield of_current("engine", np.eye(len(current))[:, :, None] * current)
    yield of_charge("engine", charge[None])
    yield "profile", medium * current, medium * charge
    yield of_current("lateral", disc_by_disc(current))
    yield of_current("turn", 1j * medium * current)
    yield of_current("delay_gcm2", medium * np.gradient(current / (number + 1e-6), depth, axis=1) * number)
    # A shower's stray currents remain where a field cancels the Lorentz force.
    (fair_current,), (fair,) = plan.grid.sources(row[None, :N_SCALARS].copy(), np.float64)
    amounts = np.maximum(np.abs(current).sum(axis=1), np.hypot(*fair_current).sum(axis=1))
    typical = number * (amounts / number.sum())[:, None]
    yield of_current("stray_current", np.concatenate([short * typical, 1j * short * typical]))
    yield of_charge("charge", disc_by_disc(np.hypot(fair, charge - fair)))
    yield of_current("asymmetry", np.concatenate([current[None], 1j * current[None]]))


def _disturbance(plan: DiscPlan, row: Array) -> Array:
    """How far the field has taken the shower from fair weather, at each point: about 1 where it is strong."""
    depth, thin, _ = plan.grid.source_air
    terms = plan.cloud.terms(depth, thin, row[XMAX], plan.grid.remembered(row[None])[0])
    return np.hypot(terms[TERMS.index("late heat")], terms[TERMS.index("along")])


def distortions(
    model: Model,
    row: Array,
    x_m: Array,
    y_m: Array,
    residuals: Callable[[Array, float], Array],
    growth: float,
) -> Iterator[tuple[str, Array]]:
    """Each kind of distortion with its changes of the residuals [:, value], for an rms of 1.

    ``residuals`` takes the model's output [shower, quantity, antenna] and a further factor on its scale.
    A strong field makes the distortions larger, by about the factor 1 + ``growth``.
    """
    plan = model.plan
    assert isinstance(plan, DiscPlan)
    (across,), (charge,) = plan.grid.sources(row[None], np.float64)

    disturbance = _disturbance(plan, row)

    def observe(current_changes: Array, charge_changes: Array, kind: str) -> Array:
        amplitude = _SMALL * (1 if kind == "engine" else 1 + growth * disturbance)
        moved = across + amplitude * np.stack([current_changes.real, current_changes.imag], axis=1)
        return model.observe_sources(moved, charge + amplitude * charge_changes, row, x_m, y_m)

    plain = model.observe(row[None], x_m, y_m)
    here = residuals(plain, 1.0)
    yield "scale", (residuals(plain, 1 + _SMALL) - here) / _SMALL
    at_once = max(1, _MOST_VALUES // plain.size)
    for kind, currents, charges in _source_distortions(plan, row):
        for start in range(0, len(currents), at_once):
            changed = observe(currents[start : start + at_once], charges[start : start + at_once], kind)
            if kind == "asymmetry":
                changed = np.concatenate([plain + (changed - plain) * h for h in _harmonics(row, x_m, y_m)])
            yield kind, (residuals(changed, 1.0) - here) / _SMALL


def _harmonics(row: Array, x_m: Array, y_m: Array) -> Array:
    """A force draws the cloud out, which the round discs leave out. That shows far from the axis."""
    position = (x_m - row[CORE_X] + 1j * (y_m - row[CORE_Y])) / 200
    direction, size = np.exp(1j * np.angle(position)), np.minimum(np.abs(position), 2.5)
    waves = np.array([0.5 * direction, direction**2 * size, direction**2 * size**2 / 2])
    return np.concatenate([waves.real, waves.imag])


def model_error(
    model: Model, row: Array, x_m: Array, y_m: Array, residuals: Callable[[Array, float], Array]
) -> ModelError:
    """The error about the shower of this row."""
    assert isinstance(model.plan, DiscPlan)
    sizes = dict(model.plan.cloud.calibration.model_error) | {"scale": _SCALE_RMS}
    found = distortions(model, row, x_m, y_m, residuals, sizes["growth"])
    # Single precision halves the memory, and is ample for a share of the error.
    return ModelError.spanning([(sizes[kind] * changes).astype(np.float32) for kind, changes in found])
