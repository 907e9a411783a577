"""Fit one event, or several that share a field."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stormfit.errors import InputError
from stormfit.events.measurement import Measurement
from stormfit.inference.problem import Problem, build_problem
from stormfit.optimise.joint_starts import fit_alone, joint_seeds, own_chi2
from stormfit.optimise.minima import minimise
from stormfit.parallel import computing
from stormfit.parameters.field_choice import DEFAULT_LAYERS, names_field, with_layers
from stormfit.progress import Progress, silent
from stormfit.radio.model import Model
from stormfit.results.assemble import event_doubts, make_result
from stormfit.results.result import Result
from stormfit.settings.run import Run
from stormfit.workflows.inputs import EventLike, RunLike, as_event, as_run, checked_seed, own_run
from stormfit.workflows.save import claim, save

_FITTING_OFF = (
    "Nothing was fitted, as the run asks. To fit, remove optimise = false from a run file, or start an "
    "MGMR3D file's free list with a positive number."
)


def storm_events(events: Sequence[EventLike], run: Run) -> list[Measurement]:
    """The events of a joint fit. Each keeps its own direction, whatever the run says."""
    if isinstance(events, str | Path | Measurement) or len(events) < 2:
        raise InputError("a joint fit needs a list of two or more events; fit a single event with 'fit'")
    return [as_event(event, run.updated(data={"keep_direction": True})) for event in events]


def prepare(
    events: Sequence[Measurement], run: Run, progress: Progress, known: Sequence[Model] = ()
) -> Problem:
    progress("Building the ray cache", 0.0)
    problem = build_problem(events, run, len(events) > 1, known)
    progress("Building the ray cache", 1.0)
    return problem


def solve(
    problem: Problem, seed: int, notes: Sequence[str], progress: Progress, name: str | None = None
) -> Result:
    rng = np.random.default_rng(seed)
    if not problem.joint:
        return make_result(problem, minimise(problem, rng, progress=progress), seed, notes, name)
    own = fit_alone(problem, rng, progress)
    minima = minimise(problem, rng, joint_seeds(problem, own, rng), progress=progress)
    return make_result(problem, minima, seed, notes, name, own_chi2(problem, minima[0].x, own, rng))


def _fit(
    events: Sequence[Measurement],
    run: Run,
    seed: int,
    out: str | Path | None,
    overwrite: bool,
    plots: bool,
    progress: Progress,
) -> Result:
    claim(out, overwrite, run, events)
    with computing():
        problem = prepare(events, run, progress)
        result = solve(problem, checked_seed(seed), event_doubts(problem), progress)
        if out is not None:
            save(result, out, overwrite=overwrite, plots=plots, progress=progress)
    return result


def fit(
    event: EventLike,
    run: RunLike = None,
    *,
    layers: int | None = None,
    seed: int = 0,
    optimise: bool = True,
    out: str | Path | None = None,
    overwrite: bool = False,
    plots: bool = True,
    progress: Progress = silent,
    **shortcuts: Any,
) -> Result:
    """Fit an event with no need of starting values, and write the result to the folder ``out`` if named.

    Without ``layers`` the field is the run's, or three layers if there is no run. A run file that names its
    event can stand in the event's place. ``optimise=False`` evaluates the model at the run's values.
    """
    settings = own_run(event, run, **shortcuts)
    read = as_event(event, settings)
    if not optimise:
        settings = settings.updated(fit={"optimise": False})
    elif not settings.fit.optimise:
        settings = settings.updated(notes=[*settings.notes, _FITTING_OFF])
    if settings.hypothesis:
        note = "The run's [[hypothesis]] tables were not used, since only 'stormfit scan' fits them."
        settings = settings.updated(notes=[*settings.notes, note])
    if layers is None and not names_field(settings) and settings.fit.optimise:
        if run is None and settings.data.event is None:
            layers = DEFAULT_LAYERS
        else:
            note = "The run describes no field, so fair weather was fitted. To fit a field, pass --layers."
            settings = settings.updated(notes=[*settings.notes, note])
    return _fit([read], with_layers(settings, layers), seed, out, overwrite, plots, progress)


def joint(
    events: Sequence[EventLike],
    run: RunLike = None,
    *,
    layers: int | None = None,
    seed: int = 0,
    optimise: bool = True,
    out: str | Path | None = None,
    overwrite: bool = False,
    plots: bool = True,
    progress: Progress = silent,
    **shortcuts: Any,
) -> Result:
    """Fit layer tops and field vectors that the events share. Each has its own Xmax, core and intensity.

    Without ``layers`` the field is the run's, or else three layers.
    """
    settings = as_run(run, **shortcuts)
    if not optimise:
        settings = settings.updated(fit={"optimise": False})
    settings = with_layers(
        settings, DEFAULT_LAYERS if layers is None and not names_field(settings) else layers
    )
    return _fit(storm_events(events, settings), settings, seed, out, overwrite, plots, progress)
