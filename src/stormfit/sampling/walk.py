"""One emcee ensemble, for one block of steps."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from stormfit.arrays import Array
from stormfit.sampling.mixture import Mixture

# How often each kind of move is made: differential evolution, long and short; jumps; slides.
_SHARES = 0.08, 0.12, 0.6, 0.2
_TURNS = np.log(0.2), np.log(1.2)


class Target(Protocol):
    def inside(self, points: Array) -> Array: ...

    def log_prob(self, points: Array) -> Array:
        """For points[point, coordinate]; −∞ outside."""

    def physical(self, points: Array) -> Array:
        """The quantities whose convergence counts, for points[..., coordinate]."""


class _Jumps:
    """Proposals for emcee's MHMove: draws from the mixture, cut to the limits, made many at a time."""

    def __init__(self, target: Target, mixture: Mixture, rng: np.random.Generator) -> None:
        self.target, self.mixture, self.rng = target, mixture, rng
        self.stock = mixture.means[:0]

    def __call__(self, points: Array, _: object) -> tuple[Array, Array]:
        while len(self.stock) < len(points):
            drawn = self.mixture.draw(32 * len(points), self.rng)
            self.stock = np.vstack([self.stock, drawn[self.target.inside(drawn)]])
        drawn, self.stock = self.stock[: len(points)], self.stock[len(points) :]
        # The cut scales the density by a constant, which cancels here.
        old, new = self.mixture.log_density(np.vstack([points, drawn])).reshape(2, -1)
        return drawn, old - new


def _slide(mixture: Mixture, rng: np.random.Generator, points: Array, _: object) -> tuple[Array, Array]:
    """Part of the way to a fresh draw. It frees a walker from a place that the mixture all but misses."""
    drawn, old = mixture.slide(points, np.exp(rng.uniform(*_TURNS, len(points))), rng)
    return drawn, old - mixture.log_density(drawn)


def walk(
    target: Target, proposal: Mixture | None, steps: int, start: tuple[Array, Array | None, Sequence[int]]
) -> tuple[Array, Array]:
    """The points and log-probabilities at each step, from (walkers, their log-probabilities, a seed)."""
    import emcee

    class Sampler(emcee.EnsembleSampler):
        def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
            """emcee's own goes through the results one by one, at a tenth of the model's cost."""
            return target.log_prob(coords), None

    walkers, log_prob, seed = start
    rng = np.random.default_rng(seed)
    # Not DESnookerMove, which is biased. The shorter steps serve curved valleys.
    usual, short = emcee.moves.DEMove(), emcee.moves.DEMove(gamma0=0.7 / np.sqrt(2 * walkers.shape[1]))
    moves: list[Any] = [usual, short]
    if proposal is not None:
        moves += map(emcee.moves.MHMove, (_Jumps(target, proposal, rng), partial(_slide, proposal, rng)))
    sampler = Sampler(
        *walkers.shape, target.log_prob, moves=list(zip(moves, _SHARES, strict=False)), vectorize=True
    )
    # emcee takes a generator's state as its seed; it would ignore the generator itself.
    random = np.random.RandomState(rng.integers(2**32, size=4))
    state = emcee.State(walkers, log_prob=log_prob, random_state=random.get_state())
    run = sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
    with np.errstate(over="ignore", invalid="ignore"):  # a draw far out in a bent tail is simply rejected
        points, values = zip(*((now.coords.copy(), now.log_prob.copy()) for now in run), strict=True)
    return np.array(points), np.array(values)
