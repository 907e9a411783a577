"""A team of walkers under emcee, for one block of steps. Each step takes one call of the model."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from stormfit.arrays import Array
from stormfit.sampling.bent_t import JUMP
from stormfit.sampling.mixture import Mixture

# From the walkers to their proposed places, and the log of the ratio of the backward and forward densities.
Proposal = Callable[[Array, np.random.Generator], tuple[Array, Array]]

_JUMP_SHARE = 0.5
_TURNS = np.log(0.25), np.log(1.1)


class Target(Protocol):
    def inside(self, points: Array) -> Array: ...

    def log_prob(self, points: Array) -> Array:
        """For points[point, coordinate]; −∞ outside."""

    def physical(self, points: Array) -> Array:
        """The quantities whose convergence counts, for points[..., coordinate]."""


def from_mixture(mixture: Mixture) -> Proposal:
    """Fresh draws, and slides part of the way to one, which free a walker from where the mixture is thin."""

    def propose(points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        turns = np.exp(rng.uniform(*_TURNS, len(points)))
        turns[rng.random(len(points)) < _JUMP_SHARE] = JUMP
        drawn, old = mixture.slide(points, turns, rng)
        return drawn, old - mixture.log_density(drawn)

    return propose


def by_differences(group: int) -> Proposal:
    """Differential evolution within groups of so many walkers. The shorter steps serve curved valleys.

    All walkers move at once, which is not exactly reversible, so this is for the warm-up alone.
    """

    def propose(points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        count, n = points.shape
        first = np.arange(count) // group * group
        one, other = points[first + rng.integers(group, size=(2, count))]
        sizes = rng.choice([0.7, 1.2, 2.4], (count, 1)) / np.sqrt(2 * n)
        return points + sizes * (one - other), np.zeros(count)

    return propose


def walk(
    target: Target, proposal: Proposal, steps: int, start: tuple[Array, Sequence[int]]
) -> tuple[Array, Array]:
    """The points and log-probabilities at each step, from the walkers and a seed."""
    import emcee

    class Sampler(emcee.EnsembleSampler):
        def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
            """emcee's own goes through the results one by one, at a tenth of the model's cost."""
            return target.log_prob(coords), None

    walkers, rng = start[0].copy(), np.random.default_rng(start[1])
    move = emcee.moves.MHMove(lambda points, _: proposal(points, rng))
    sampler = Sampler(*walkers.shape, target.log_prob, moves=move, vectorize=True)
    # emcee takes a generator's state as its seed; it would ignore the generator itself.
    random = np.random.RandomState(rng.integers(2**32, size=4))
    state = emcee.State(walkers, log_prob=target.log_prob(walkers), random_state=random.get_state())
    run = sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
    with np.errstate(over="ignore", invalid="ignore"):  # a draw far out in a bent tail is simply rejected
        points, values = zip(*((now.coords.copy(), now.log_prob.copy()) for now in run), strict=True)
    return np.array(points), np.array(values)
