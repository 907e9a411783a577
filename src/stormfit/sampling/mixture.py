"""A mixture of bent Student-t densities, fitted to samples, from which the walkers' jumps are proposed.

The posterior's valleys are thin and curved, and a straight ellipsoid misses their ends. So each component is
a Student-t after a quadratic shear: along its principal axes, widest first, each coordinate is counted from a
parabola in the earlier ones. That map is triangular, so its Jacobian is constant and its inverse explicit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from stormfit.arrays import Array

# Tails heavier than a Gaussian's, so that no part of the target is proposed too seldom.
_DOF = 8.0
_BENDING_AXES = 10
_STRAIGHT_ROUNDS, _BENT_ROUNDS = 6, 3


@cache
def _terms(n: int) -> tuple[Array, Array, Array]:
    """Each term as a product of two of (1, z₁ … zₙ), ordered by its last coordinate; and where each z is."""
    pairs = [(0, 0)]
    for j in range(1, n + 1):
        pairs += [(i, j) for i in range(j + 1 if j <= min(_BENDING_AXES, n - 1) else 1)]
    first, second = np.array(pairs).T
    return first, second, np.flatnonzero(first == 0)[1:]


def _with_one(z: Array) -> Array:
    """[..., 1 + coordinate, point]."""
    return np.concatenate([np.ones_like(z[..., :1, :]), z], axis=-2)


def _expanded(z: Array) -> Array:
    """z[..., coordinate, point] to [..., term, point]."""
    first, second, _ = _terms(z.shape[-2])
    padded = _with_one(z)
    return padded[..., first, :] * padded[..., second, :]


@dataclass(frozen=True, eq=False)
class Mixture:
    """For each component, z = axes @ (x − mean), and shear @ terms(z) has the standard Student-t density."""

    weights: Array
    means: Array
    axes: Array
    shears: Array

    @classmethod
    def joined(cls, mixtures: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        weights = np.concatenate([m.weights * share for m, share in zip(mixtures, shares, strict=True)])
        rest = (np.vstack([getattr(m, name) for m in mixtures]) for name in ("means", "axes", "shears"))
        return cls(weights / weights.sum(), *rest)

    @cached_property
    def _log_scales(self) -> Array:
        diagonal = np.einsum("kii->ki", self.shears[:, :, _terms(self.means.shape[1])[2]])
        return np.log(self.weights) + np.linalg.slogdet(self.axes)[1] + np.log(diagonal).sum(axis=1)

    @cached_property
    def _inverse_axes(self) -> Array:
        return np.linalg.inv(self.axes)

    def _whitened(self, points: Array) -> Array:
        """[component, coordinate, point]."""
        return self.shears @ _expanded(self.axes @ (points.T - self.means[:, :, None]))

    def _placed(self, which: Array, white: Array) -> Array:
        """The inverse, for white[point, coordinate] and one component for each point, or one for all."""
        first, second, own = _terms(white.shape[1])
        z, terms, shears = _with_one(white.T), np.ones((len(first), len(white))), self.shears[which].T
        for j, (start, stop) in enumerate(pairwise([*own, len(first)])):
            z[j + 1] = (z[j + 1] - (shears[:start, j] * terms[:start]).sum(axis=0)) / shears[start, j]
            terms[start:stop] = z[first[start:stop]] * z[second[start:stop]]
        return self.means[which] + (self._inverse_axes[which] @ z[1:].T[:, :, None])[:, :, 0]

    def _log_parts(self, white: Array) -> Array:
        squares = np.einsum("kin,kin->kn", white, white)
        return self._log_scales[:, None] - (_DOF + white.shape[1]) / 2 * np.log1p(squares / _DOF)

    def log_parts(self, points: Array) -> Array:
        """ln of weight × density [component, point], up to one constant."""
        pieces = range(0, len(points), 64)  # small enough for the processor's cache
        return np.hstack([self._log_parts(self._whitened(points[i : i + 64])) for i in pieces])

    def log_density(self, points: Array) -> Array:
        return _log_sum(self.log_parts(points))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        drawn = []
        for k, size in enumerate(rng.multinomial(count, self.weights)):
            spread = np.sqrt(_DOF / rng.chisquare(_DOF, (size, 1)))
            drawn.append(self._placed(np.array([k]), spread * rng.normal(size=(size, self.means.shape[1]))))
        return rng.permutation(np.vstack(drawn))

    def slide(self, points: Array, turn: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """New points, correlated by cos(turn) with the old, and the log-density of the old.

        Given a point's component and its Student-t's hidden scale it is Gaussian, and takes an autoregressive
        step. That is reversible with respect to the mixture, so the Hastings term is an independent draw's.
        """
        white = self._whitened(points)
        parts = self._log_parts(white)
        which = (parts + rng.gumbel(size=parts.shape)).argmax(axis=0)
        own = white[which, :, np.arange(len(points))]
        spread = np.sqrt((_DOF + (own**2).sum(axis=1)) / rng.chisquare(_DOF + own.shape[1], len(own)))
        new = np.cos(turn)[:, None] * own + (np.sin(turn) * spread)[:, None] * rng.normal(size=own.shape)
        return self._placed(which, new), _log_sum(parts)


def _log_sum(parts: Array) -> Array:
    top = parts.max(axis=0)
    return top + np.log(np.exp(parts - top).sum(axis=0))


def _component(samples: Array, shares: Array, bent: bool) -> tuple[Array, Array, Array]:
    """The mean, axes and shear for samples that belong to it with these shares."""
    n, total = samples.shape[1], shares.sum()
    mean = shares @ samples / total
    offsets = (samples - mean).T
    covariance = (offsets * shares) @ offsets.T / total
    width = np.sqrt(np.diag(covariance) + 1e-22)
    sizes, directions = np.linalg.eigh(covariance / np.outer(width, width))
    # The floor keeps a component from collapsing onto a few walkers that stood still.
    axes = (directions / np.sqrt(np.maximum(sizes, 0) + 1e-7 + (n / total) ** 2)).T[::-1] / width
    first, _, own = _terms(n)
    if not bent:
        return mean, axes, np.eye(len(first))[own]
    terms = _expanded(axes @ offsets)
    # Each row of the inverse Cholesky factor is a term's residual from all earlier ones, with unit variance.
    # The ridge holds a component with few samples straight.
    doubt = min(len(first) / total, 0.5)
    gram = (1 - doubt) * (terms * shares) @ terms.T / total + doubt * np.eye(len(first))
    return mean, axes, np.linalg.inv(np.linalg.cholesky(gram))[own]


def fit_mixture(samples: Array, components: int, rng: np.random.Generator) -> Mixture:
    """By expectation and maximisation, from clusters about random samples. One with too few is dropped."""
    samples = samples.astype(float)
    white = (samples - samples.mean(axis=0)) / (samples.std(axis=0) + 1e-12)
    seeds = white[rng.choice(len(white), components)]
    shares = np.eye(components)[((seeds**2).sum(axis=1) - 2 * white @ seeds.T).argmin(axis=1)].T
    for bent in [False] * _STRAIGHT_ROUNDS + [True] * _BENT_ROUNDS if components > 1 else [True]:
        totals = shares.sum(axis=1)
        kept = totals >= min(8 * samples.shape[1], totals.max())
        parts = [_component(samples[share > 1e-3], share[share > 1e-3], bent) for share in shares[kept]]
        mixture = Mixture(totals[kept] / totals[kept].sum(), *map(np.array, zip(*parts, strict=True)))
        shares = mixture.log_parts(samples)
        shares = np.exp(shares - shares.max(axis=0))
        shares /= shares.sum(axis=0)
    return mixture
