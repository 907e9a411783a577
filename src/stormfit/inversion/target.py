"""The likelihood of a field that is given cell by cell.

A point holds the showers' free parameters, each mapped so that its prior is a unit Gaussian, and then the
three components of the field in each cell, from the ground up.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from stormfit.arrays import Array
from stormfit.inference.problem import Problem
from stormfit.inversion.prior import FieldPrior
from stormfit.parallel import each
from stormfit.parameters.rows import Layout
from stormfit.parameters.space import Space
from stormfit.shower.family import N_SCALARS

_MOST_ROWS = 64
# The model's error is averaged over no more points than hold this many values, which bounds its memory.
_MOST_AVERAGED_VALUES = 200_000


@dataclass(frozen=True, eq=False)
class ShowerPrior:
    """The limits and Gaussian priors of a space, as a map from unit Gaussians."""

    space: Space

    @cached_property
    def _laws(self) -> tuple[Array, Array, Array, Array]:
        """A uniform prior is a very wide Gaussian. σ is signed so that the limits lie in the lower tail."""
        space = self.space
        priors = [space.specs[name].prior or (low, 1e3 * (high - low)) for name, low, high in space.ranges]
        mean, sigma = np.array(priors).reshape(-1, 2).T
        sigma = np.where(mean < space.low, -sigma, sigma)
        return mean, sigma, ndtr((space.low - mean) / sigma), ndtr((space.high - mean) / sigma)

    def physical(self, units: Array) -> Array:
        mean, sigma, low, high = self._laws
        x = mean + sigma * ndtri(low + (high - low) * ndtr(units))
        return np.clip(x, self.space.low, self.space.high)

    def units(self, x: Array) -> Array:
        mean, sigma, low, high = self._laws
        return ndtri(np.clip(np.nan_to_num((ndtr((x - mean) / sigma) - low) / (high - low)), 1e-4, 1 - 1e-4))


def _cell_layout(bare: Layout, prior: FieldPrior) -> Layout:
    """Its values are the showers' parameters, the number 1, and the field in each cell."""
    family, n_cells, n_named = bare.family, len(prior.cells_km), len(bare.names)
    turn = np.vstack([family.frame.axes, family.frame.v]).T if prior.joint else np.eye(3)
    matrix = np.zeros((n_named + 1 + 3 * n_cells, N_SCALARS + family.stride * n_cells))
    matrix[:n_named, :N_SCALARS] = bare.matrix
    matrix[n_named, N_SCALARS :: family.stride] = 1000 * prior.edges_km[:0:-1]
    one_cell = np.hstack([np.zeros((3, 1)), turn[:, : family.stride - 1]])
    matrix[n_named + 1 :, N_SCALARS:] = np.kron(np.eye(n_cells)[::-1], one_cell)
    return Layout(family, bare.names, matrix, polar=False)


@dataclass(frozen=True, eq=False)
class Target:
    """``problem`` has the showers' parameters as its space, and layouts that take the cells too."""

    problem: Problem
    prior: FieldPrior

    @classmethod
    def of(cls, fair: Problem, prior: FieldPrior) -> "Target":
        """From a problem without layers, whose ray caches must serve every field that the prior allows."""
        datasets = tuple(replace(d, layout=_cell_layout(d.layout, prior)) for d in fair.datasets)
        return cls(replace(fair, datasets=datasets), prior)

    @cached_property
    def showers(self) -> ShowerPrior:
        return ShowerPrior(self.problem.space)

    @property
    def n_shower(self) -> int:
        return len(self.problem.space)

    @cached_property
    def scales(self) -> Array:
        """The prior's width in each coordinate."""
        return np.append(np.ones(self.n_shower), self.prior.sizes_kvm)

    @cached_property
    def no_force_kvm(self) -> Array:
        """The field that cancels the Lorentz force, on average over the showers."""
        frames = [dataset.event.frame for dataset in self.problem.datasets]
        return -np.mean([f.lorentz_kevm * (f.axes if self.prior.joint else np.eye(3))[0] for f in frames], 0)

    def points(self, showers: Array, stacks: Array) -> Array:
        return np.hstack([showers, self.prior.in_cells(stacks).reshape(len(stacks), -1)])

    def allows(self, points: Array) -> Array:
        return self.prior.allows(points[:, self.n_shower :].reshape(len(points), -1, 3))

    def values(self, points: Array) -> Array:
        named = self.problem.space.values(self.showers.physical(points[:, : self.n_shower]))
        return np.hstack([named, np.ones((len(points), 1)), points[:, self.n_shower :]])

    def residuals(self, points: Array) -> Array:
        """[point, value], whose squares sum to −2 ln L."""

        def piece(values: Array) -> Array:
            return np.hstack(
                [d.residuals(values, self.problem.allows_single_precision) for d in self.problem.datasets]
            )

        count = -(-len(points) // min(self.problem.batch, _MOST_ROWS))
        return np.vstack(each(piece, np.array_split(self.values(points), count)))

    def about(self, points: Array) -> "Target":
        """With the model's error about a point, or its average about several, if the run asks for it."""
        problem = self.problem
        if not problem.wants_model_error:
            return self
        most = max(1, _MOST_AVERAGED_VALUES // problem.n_data)
        values = self.values(np.atleast_2d(points)[:most])
        return Target(replace(problem, datasets=tuple(d.about(values) for d in problem.datasets)), self.prior)

    def chi2(self, point: Array) -> float:
        """Of the data alone, whatever the loss."""
        values = self.values(point[None])[0]
        return float(sum((dataset.whitened(values) ** 2).sum() for dataset in self.problem.datasets))
