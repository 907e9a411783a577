"""The result of one fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from stormfit.arrays import Array
from stormfit.events.event import STOKES, Event
from stormfit.results.tables import Printable, TextTable, fit_tables
from stormfit.settings.run import Run

if TYPE_CHECKING:
    from stormfit.shower.shower import Shower

INPUT = "input"


@dataclass(frozen=True, eq=False)
class EventFit:
    """One event beside the model, at all its antennas, masked or not.

    ``model`` has the rows I, Q, U, V, multiplied by ``scale`` into the event's units. ``residuals`` are in σ,
    with a row for each Stokes parameter fitted. ``own_chi2`` is what a joint fit's event reaches alone.
    """

    event: Event
    model: Array
    residuals: Array
    scale: float
    core_m: tuple[float, float]
    own_chi2: float | None = None

    @property
    def distance_m(self) -> Array:
        """Of each antenna from the fitted core."""
        return np.hypot(self.event.x_m - self.core_m[0], self.event.y_m - self.core_m[1])

    @property
    def chi2_stokes(self) -> dict[str, float]:
        sums = (self.residuals[:, ~self.event.masked] ** 2).sum(axis=1)
        return dict(zip(STOKES, sums.tolist(), strict=False))

    @property
    def chi2(self) -> float:
        return sum(self.chi2_stokes.values())

    @property
    def n_data(self) -> int:
        return len(self.residuals) * int(np.count_nonzero(~self.event.masked))


@dataclass(frozen=True)
class Minimum:
    """``cost`` is what was minimised: χ², or the robust loss, plus the priors' penalties."""

    chi2: float
    cost: float
    values: dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printable):
    """``values`` holds every parameter by name, and ``derived`` what follows from them.

    ``errors`` covers both: 0 for a fixed value, None where the data say nothing. Names in ``undetermined``
    hold a part of the field that the showers' directions hide, so their values are arbitrary.
    ``correlation`` is among the ``free`` parameters, and ``limits`` are theirs. ``minima`` starts with the
    best. ``findings`` holds each warning after its kind. ``correlated_chi2`` is what a fit with the default
    likelihood reaches with the correlated one.
    """

    name: str
    run: Run
    joint: bool
    events: tuple[EventFit, ...]
    derived: dict[str, float]
    errors: dict[str, float | None]
    limits: dict[str, tuple[float, float] | None]
    correlation: Array
    minima: tuple[Minimum, ...]
    undetermined: tuple[str, ...]
    findings: tuple[tuple[str, str], ...]
    provenance: dict[str, Any]
    correlated_chi2: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(text for _, text in self.findings)

    @property
    def flags(self) -> tuple[str, ...]:
        """The kinds of warning about the fit itself, as against its input."""
        return tuple(dict.fromkeys(kind for kind, _ in self.findings if kind != INPUT))

    @property
    def values(self) -> dict[str, float]:
        return self.minima[0].values

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(self.limits)

    @property
    def chi2(self) -> float:
        """Of the data alone."""
        return self.minima[0].chi2

    @property
    def n_data(self) -> int:
        return sum(fit.n_data for fit in self.events)

    @property
    def n_free(self) -> int:
        """Without the intensity scales, which every hypothesis has."""
        return len(self.limits)

    @property
    def n_layers(self) -> int:
        return sum(name.endswith(".top_km") for name in self.values)

    @property
    def aic(self) -> float:
        return self._deviance + 2 * self.n_free

    @property
    def bic(self) -> float:
        return self._deviance + math.log(self.n_data) * self.n_free

    @property
    def correlated_bic(self) -> float:
        return self.bic if self.correlated_chi2 is None else self.bic - self._deviance + self.correlated_chi2

    @property
    def _deviance(self) -> float:
        """Under the robust loss the outliers that rule χ² must not rule the ranking."""
        return self.minima[0].cost if self.run.fit.loss == "robust" else self.chi2

    def tables(self) -> list[TextTable]:
        return fit_tables(self)


def shower_of(result: Result, event: int = 0, values: Mapping[str, float] | None = None) -> "Shower":
    """An event's shower at the best fit, or with some parameters at other values."""
    from stormfit.parameters.rows import lay_out

    layout = lay_out(result.run, [fit.event.frame for fit in result.events], result.joint)[1][event]
    return layout.family.member(layout.row({**result.values, **(values or {})}))
