"""Priors that cover several parameters. A prior on one parameter is part of that parameter's ``Spec``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stormfit.arrays import Array
from stormfit.parameters.space import Space


@dataclass(frozen=True, eq=False)
class JointPrior:
    """``whiten`` takes the named parameters [point, name] to residuals [point, :] whose squares sum to
    −2 ln of the prior. The parameters may be free, tied or fixed."""

    names: tuple[str, ...]
    whiten: Callable[[Array], Array]

    @classmethod
    def gaussian(cls, names: Sequence[str], mean: ArrayLike, covariance: ArrayLike) -> "JointPrior":
        inverse_root = np.linalg.inv(np.linalg.cholesky(np.asarray(covariance, dtype=float)))
        return cls(tuple(names), lambda values: (values - np.asarray(mean)) @ inverse_root.T)

    def residuals(self, space: Space, values: Array) -> Array:
        return self.whiten(values[:, [space.index(name) for name in self.names]])
