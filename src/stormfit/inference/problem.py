"""Events, their models and their parameters, joined into one function to minimise or to sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.events.measurement import Measurement
from stormfit.inference.likelihood import Likelihood
from stormfit.inference.priors import JointPrior
from stormfit.parallel import each
from stormfit.parameters.derived import derived
from stormfit.parameters.rows import Layout, lay_out, owner_of, pinned
from stormfit.parameters.space import Space
from stormfit.radio.model import Model, model_for
from stormfit.settings.run import Run
from stormfit.shower.family import CORE_X, CORE_Y

# Steps of the difference quotients, in units of each parameter's scale, in double and in single precision.
_DIFFERENCE = {False: 1e-6, True: 2e-3}
# Showers per call of the model: enough for a fast matrix product, few enough for the processor's cache.
_MOST_ROWS = 128
_MOST_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Dataset:
    """One event's share. The likelihood holds the antennas that are not masked."""

    event: Measurement
    layout: Layout
    model: Model
    likelihood: Likelihood

    def expected(self, values: Array, single_precision: bool = False, at: Measurement | None = None) -> Array:
        """The model [point, row, antenna], at the fitted antennas unless ``at`` has others."""
        data = self.likelihood.data if at is None else at
        return data.expected(
            self.model.observe(self.layout.rows(values), data.x_m, data.y_m, single_precision)
        )


@dataclass(frozen=True, eq=False)
class Problem:
    run: Run
    joint: bool
    space: Space
    datasets: tuple[Dataset, ...]
    priors: tuple[JointPrior, ...] = ()

    @property
    def layouts(self) -> list[Layout]:
        return [dataset.layout for dataset in self.datasets]

    @property
    def models(self) -> list[Model]:
        return [dataset.model for dataset in self.datasets]

    @property
    def n_data(self) -> int:
        return sum(dataset.likelihood.n_data for dataset in self.datasets)

    @property
    def batch(self) -> int:
        """How many points to give ``residuals`` at once."""
        return max(1, min(_MOST_ROWS, _MOST_VALUES // self.n_data))

    def residuals(self, x: Array, single_precision: bool = False) -> Array:
        """[point, value]: the data's, then the priors'."""
        values = self.space.values(x)
        blocks = [
            dataset.likelihood.residuals(dataset.expected(values, single_precision))
            for dataset in self.datasets
        ]
        if self.space.has_priors:
            blocks.append(self.space.prior_residuals(x))
        blocks += [prior.residuals(self.space, values) for prior in self.priors]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def cost(self, x: Array, single_precision: bool = False) -> Array:
        """−2 ln of the likelihood times the Gaussian priors, for any number of points."""

        def piece(start: int) -> Array:
            residuals = self.residuals(x[start : start + self.batch], single_precision)
            return np.einsum("ij,ij->i", residuals, residuals)

        cost = np.concatenate([np.empty(0), *each(piece, range(0, len(x), self.batch))])
        return np.where(np.isfinite(cost), cost, np.inf)

    def chi2(self, x: Array) -> float:
        """Of the data alone, and with the plain residuals whatever the loss."""
        values = self.space.values(x[None])
        return float(
            sum((p.likelihood.compare(p.expected(values)).residuals ** 2).sum() for p in self.datasets)
        )

    def derived(self, values: Array) -> dict[str, Array]:
        """The quantities that follow from values[point, parameter]."""
        out = derived(self.space, self.layouts, self.joint, values)
        for number, dataset in enumerate(self.datasets):
            if dataset.event.ON_GROUND:
                east, north, _ = dataset.event.frame.to_ground(
                    dataset.layout.rows(values)[:, [CORE_X, CORE_Y]]
                ).T
                owner = owner_of(number, self.joint)
                out |= {f"{owner}core_east_m": east, f"{owner}core_north_m": north}
        return out

    def linearise(self, x: Array, single_precision: bool = False) -> tuple[Array, Array]:
        """Residuals [point, value] and derivatives [point, step, value], from one call of the model.

        The steps are those of ``Space.shift``, in units of each parameter's scale.
        """
        space, n = self.space, len(self.space)
        inward = np.where(x + 0.01 * space.scale > space.high, -1.0, 1.0) * _DIFFERENCE[single_precision]
        steps = np.eye(n + 1, n, -1) * (inward * space.scale)[:, None]
        points = space.shift(x[:, None], steps).reshape(len(x) * (n + 1), n)
        residuals = self.residuals(points, single_precision).reshape(len(x), n + 1, -1)
        slopes = residuals[:, 1:] - residuals[:, :1]
        slopes /= inward[:, :, None]
        return residuals[:, 0], slopes

    def thinned(self, most: int, rng: np.random.Generator) -> "Problem":
        """The same with at most this many antennas in each event, the brighter ones more often."""
        if all(len(dataset.likelihood.data) <= most for dataset in self.datasets):
            return self
        datasets = []
        for dataset in self.datasets:
            data = dataset.likelihood.data
            merit = 0.3 + np.abs(data.significance)
            chosen = np.sort(np.argsort(rng.exponential(size=len(merit)) / merit)[:most])
            datasets.append(replace(dataset, likelihood=dataset.likelihood.at(chosen)))
        return replace(self, datasets=tuple(datasets))


def _check_antennas(event: Measurement) -> None:
    name = event.source or event.name
    if event.masked.all():
        raise InputError(f"every antenna of {name} is masked; mask fewer in [data]")
    if not (event.brightness[~event.masked] > 0).any():
        raise InputError(f"no antenna of {name} has a positive {event.row_names[0]}; check the columns")


def build_problem(
    events: Sequence[Measurement],
    run: Run,
    joint: bool = False,
    known: Sequence[Model] = (),
    count_values: bool = True,
) -> Problem:
    """Check what can be checked, then build each event's ray cache, unless a ``known`` model has its plan."""
    if run.fit.loss is None:
        run = run.updated(fit={"loss": "robust" if any(e.LOSS == "robust" for e in events) else "squares"})
    space, layouts = lay_out(run, [event.frame for event in events], joint, [e.centre_m for e in events])
    likelihoods = []
    for event in events:
        _check_antennas(event)
        likelihoods.append(Likelihood(event.at(~event.masked), run.fit.likelihood, run.fit.loss == "robust"))

    n_data = sum(likelihood.n_data for likelihood in likelihoods)
    if not run.fit.optimise:
        space = pinned(space)
    elif count_values and n_data < len(space) + len(events):
        raise InputError(
            f"{', '.join(event.source or event.name for event in events)}: {n_data} values are fewer than "
            f"the {len(space)} free parameters and the intensity scale; use fewer layers or more antennas"
        )
    _ = space.centre

    datasets = []
    for event, layout, likelihood in zip(events, layouts, likelihoods, strict=True):
        plan = layout.plan(space, event.observation, event.x_m, event.y_m, run.model.accuracy)
        model = next((model for model in known if model.plan == plan), None) or model_for(plan)
        datasets.append(Dataset(event, layout, model, likelihood))
    return Problem(run, joint, space, tuple(datasets))
