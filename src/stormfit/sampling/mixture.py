"""A mixture of Student-t densities, fitted to samples, from which the walkers' jumps are proposed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stormfit.arrays import Array

# Tails heavier than a Gaussian's, so that no part of the target is proposed too seldom.
_DOF = 12.0
_EM_ROUNDS = 15
_MOST_SAMPLES = 6000


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Array
    means: Array
    roots: Array  # Cholesky factors of the scale matrices

    @classmethod
    def joined(cls, mixtures: Sequence["Mixture"], shares: Sequence[float]) -> "Mixture":
        weights = np.concatenate([m.weights * share for m, share in zip(mixtures, shares, strict=True)])
        means, roots = np.vstack([m.means for m in mixtures]), np.vstack([m.roots for m in mixtures])
        return cls(weights / weights.sum(), means, roots)

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        inverse = np.linalg.inv(self.roots)
        log_scale = np.log(self.weights) - np.log(np.einsum("kii->ki", self.roots)).sum(axis=1)
        return (
            inverse.reshape(-1, inverse.shape[-1]).T.copy(),
            np.einsum("kij,kj->ki", inverse, self.means),
            log_scale,
        )

    def log_parts(self, points: Array) -> Array:
        """ln of weight × density [point, component], up to one constant."""
        matrix, centres, log_scale = self._whitening
        white = (points @ matrix).reshape(len(points), *centres.shape) - centres
        squares = np.einsum("nki,nki->nk", white, white)
        return log_scale - (_DOF + points.shape[1]) / 2 * np.log1p(squares / _DOF)

    def log_density(self, points: Array) -> Array:
        parts = self.log_parts(points)
        top = parts.max(axis=1)
        return top + np.log(np.exp(parts - top[:, None]).sum(axis=1))

    def propose(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Independent draws and their Hastings terms, in the form that emcee's MHMove takes."""
        which = np.searchsorted(np.cumsum(self.weights)[:-1], random.rand(len(points)))
        white = random.randn(*points.shape) * np.sqrt(_DOF / random.chisquare(_DOF, (len(points), 1)))
        drawn = self.means[which] + np.einsum("nij,nj->ni", self.roots[which], white)
        old, new = self.log_density(np.vstack([points, drawn])).reshape(2, -1)
        return drawn, old - new


def _moments(white: Array, shares: Array) -> Mixture:
    """Each component from its share [sample, component] of the samples. One with too few is dropped."""
    n = white.shape[1]
    totals = shares.sum(axis=0)
    kept = np.flatnonzero(totals >= min(3 * n, totals.max()))
    means = shares[:, kept].T @ white / totals[kept, None]
    covariances = []
    for k, mean in zip(kept, means, strict=True):
        near = shares[:, k] > 1e-3
        offsets = white[near] - mean
        covariances.append((offsets.T * shares[near, k]) @ offsets / totals[k])
    # A little of the others' shape keeps a component from collapsing onto a walker that stood still.
    pooled = np.average(covariances, axis=0, weights=totals[kept]) + 1e-10 * np.eye(n)
    doubt = (2 * n / (2 * n + totals[kept]))[:, None, None]
    return Mixture(
        totals[kept] / totals[kept].sum(),
        means,
        np.linalg.cholesky((1 - doubt) * covariances + doubt * pooled),
    )


def fit_mixture(samples: Array, components: int, rng: np.random.Generator) -> Mixture:
    """By expectation and maximisation, from clusters about random samples."""
    samples = samples[rng.permutation(len(samples))[:_MOST_SAMPLES]].astype(float)
    centre, width = samples.mean(axis=0), samples.std(axis=0) + 1e-12
    white = (samples - centre) / width
    seeds = white[rng.choice(len(white), components)]
    nearest = ((seeds**2).sum(axis=1) - 2 * white @ seeds.T).argmin(axis=1)
    mixture = _moments(white, np.eye(components)[nearest])
    for _ in range(_EM_ROUNDS if components > 1 else 0):
        parts = mixture.log_parts(white)
        shares = np.exp(parts - parts.max(axis=1, keepdims=True))
        mixture = _moments(white, shares / shares.sum(axis=1, keepdims=True))
    return Mixture(mixture.weights, centre + mixture.means * width, width[:, None] * mixture.roots)
