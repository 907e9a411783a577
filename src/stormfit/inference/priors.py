"""Priors that cover several parameters. A prior on one parameter is part of that parameter's ``Spec``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stormfit.arrays import Array
from stormfit.geometry.frame import Site
from stormfit.parameters.space import Space
from stormfit.settings.run import Run
from stormfit.shower.field import runaway_kvm

# The runaway threshold bends with height, so it cannot be a linear limit. It is a wall this soft instead.
_WALL_WIDTH = 0.02
_HEIGHTS_KM = np.linspace(0, 30, 61)
# Balloons seldom find fields beyond 100 to 150 kV/m. The prior of the strength across the axis is
# 1/(1 + (E/E₀)⁴): level for usual fields, and with a tail that data can overrule.
RARE_FIELD_KVM = 100.0
# Outside the tropics the tropopause caps a cloud at about 11 km. Few particles pass a higher top, so it
# hardly shows, and all that room would outweigh the true one. The prior of a top is 1/(1 + (h/h₀)¹²).
RARE_TOP_KM = 10.0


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


def limited_by_runaway(run: Run, space: Space) -> list[str]:
    """The layers or nodes whose field is fitted, and has no limit from the run."""
    if run.fit.max_field_kvm is not None:
        return []
    word, tables = ("node", run.node) if run.node else ("layer", run.layer)
    own = {
        f"{word}{i}"
        for i, table in enumerate(tables, 1)
        for key, entry in table
        if key.endswith("_kvm") and key != "along_kvm" and entry and (entry.max is not None or entry.prior)
    }
    fitted = (name.split(".")[0] for name in space.free if name.endswith("_kvm") and "along" not in name)
    return [point for point in dict.fromkeys(fitted) if point not in own]


def runaway_shares(
    space: Space, points: Sequence[str], site: Site
) -> tuple[list[str], Callable[[Array], Array]]:
    """Some parameters, and a function from their values to each point's field over the runaway threshold."""
    groups = [[n for n in space.names if n.startswith(f"{point}.") and "_deg" not in n] for point in points]
    logs = np.log(runaway_kvm(site, 1000 * _HEIGHTS_KM))

    def shares(values: Array) -> Array:
        values = values.reshape(len(values), len(points), -1)
        strengths = np.sqrt((values[..., 1:] ** 2).sum(axis=-1))
        return strengths * np.exp(-np.interp(values[..., 0], _HEIGHTS_KM, logs))

    return [name for group in groups for name in group], shares


def _rarity(strengths_kvm: Array) -> Array:
    return np.sqrt(2 * np.log1p((strengths_kvm / RARE_FIELD_KVM) ** 4))


def usual_tops(run: Run, space: Space) -> list[str]:
    """The fitted tops for which the run gives neither an upper limit nor a prior."""
    if not run.cloud.calibrated or run.fit.max_top_km != type(run.fit)().max_top_km:
        return []
    tops = (layer.top_km for layer in run.layer)
    own = {f"layer{i}.top_km" for i, top in enumerate(tops, 1) if top and (top.max is not None or top.prior)}
    return [name for name in space.free if name.endswith(".top_km") and name not in own]


def top_priors(run: Run, space: Space, site: Site) -> tuple[JointPrior, ...]:
    def rarity(tops_km: Array) -> Array:
        return np.sqrt(2 * np.log1p(((tops_km + site.ground_m / 1000) / RARE_TOP_KM) ** 12))

    names = tuple(usual_tops(run, space))
    return (JointPrior(names, rarity),) if names else ()


def field_priors(run: Run, space: Space, site: Site) -> tuple[JointPrior, ...]:
    """Keep each field below the runaway threshold at its layer's top, and make very strong ones rare."""
    if not (points := limited_by_runaway(run, space)):
        return ()
    names, shares = runaway_shares(space, points, site)
    wall = JointPrior(tuple(names), lambda values: np.maximum(shares(values) - 1, 0) / _WALL_WIDTH)
    strengths = tuple(name for name in names if name.endswith("field_kvm"))
    return (wall, JointPrior(strengths, _rarity)) if strengths else (wall,)
