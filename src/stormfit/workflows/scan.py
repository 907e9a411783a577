"""Fit rival hypotheses, rank them, and profile parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.events.measurement import Measurement
from stormfit.inference.problem import Problem
from stormfit.optimise.joint_starts import fit_alone, joint_seeds, own_chi2
from stormfit.optimise.layer_scan import climb
from stormfit.optimise.minima import minimise
from stormfit.optimise.profile_likelihood import check_grids, default_grid, profile_costs
from stormfit.parallel import computing
from stormfit.parameters.field_choice import hypothesis_run, with_layers
from stormfit.parameters.rows import lay_out
from stormfit.parameters.space import wrap
from stormfit.progress import Progress, silent
from stormfit.results.assemble import event_doubts, layers_name, make_result
from stormfit.results.result import Result
from stormfit.results.scan import Profile, Scan
from stormfit.settings.run import Run
from stormfit.workflows.fit import prepare, solve, storm_events
from stormfit.workflows.inputs import EventLike, RunLike, as_event, as_run, checked_seed, own_run
from stormfit.workflows.save import claim, save

DEFAULT_COUNTS = range(5)
# One parameter by name, or one or two with their grids; None asks for a grid about the best fit.
ProfileRequest = str | Mapping[str, ArrayLike | None]
_Grids = dict[str, Array | None]


@dataclass(frozen=True, eq=False)
class _Fitted:
    problem: Problem
    result: Result


def _runs(run: Run, layers: int | Iterable[int] | None) -> tuple[dict[int, Run], dict[str, Run]]:
    """The runs by number of layers, and by name."""
    run = run.keeping_cloud().updated(fit={"optimise": True})
    if layers is None:
        layers = () if run.hypothesis else DEFAULT_COUNTS
    counts = sorted(set(layers)) if isinstance(layers, Iterable) else [layers]
    names = [hypothesis.name for hypothesis in run.hypothesis]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two hypotheses are called {repeated[0]!r}; give each its own name")
    if not counts and not names:
        raise InputError("there is nothing to scan; give numbers of layers, or [[hypothesis]] tables")
    # The field's tables serve the count that they have, so they are unused only if that is not scanned.
    notes = list(run.notes)
    if run.node or (run.layer and len(run.layer) not in counts):
        tables = f"{len(run.node)} [[node]]" if run.node else f"{len(run.layer)} [[layer]]"
        notes.append(f"The run's {tables} tables were not used, since they fit no number of layers scanned.")
    by_count = {n: with_layers(run.updated(hypothesis=[]), n).updated(notes=notes) for n in counts}
    own = by_count.get(len(run.layer))
    if own and len(counts) > 1 and any(p and not p.is_bare for layer in run.layer for _, p in layer):
        note = "The run's [[layer]] tables constrain only this hypothesis, which can bias its rank."
        by_count[len(run.layer)] = own.updated(notes=[*own.notes, note])
    taken = {layers_name(count) for count in counts}
    return by_count, {
        f"{h.name} (named)" if h.name in taken else h.name: hypothesis_run(run, h) for h in run.hypothesis
    }


def _ladder(problems: dict[int, Problem], seed: int, notes: list[str], progress: Progress) -> list[_Fitted]:
    rng = np.random.default_rng(seed)
    own = {n: fit_alone(problem, rng, progress) for n, problem in problems.items() if problem.joint}
    found = climb(problems, rng, lambda n: joint_seeds(problems[n], own[n], rng) if own else [], progress)
    alone = {n: own_chi2(problems[n], found[n][0].x, own[n], rng) for n in own}
    return [
        _Fitted(p, make_result(p, found[n], seed, notes, None, alone.get(n))) for n, p in problems.items()
    ]


def _profile(
    fitted: list[_Fitted], request: _Grids, seed: int, notes: list[str], progress: Progress
) -> Profile:
    """Profile the preferred hypothesis that has these parameters. A deeper minimum replaces its fit."""
    able = (entry for entry in fitted if set(request) <= set(entry.result.free))
    ranking = Scan(tuple(entry.result for entry in fitted))
    entry = min(able, key=lambda entry: ranking.behind(entry.result))
    problem, result, rng = entry.problem, entry.result, np.random.default_rng(seed)
    grids = {
        name: default_grid(problem.space, name, result.values[name], result.errors[name], len(request))
        if grid is None
        else grid
        for name, grid in request.items()
    }
    seeds = [minimum.values for minimum in result.minima]
    costs, deepest = profile_costs(
        problem.about(problem.space.point(result.values)), grids, seeds, rng, progress
    )
    if np.nanmin(costs) < result.minima[0].cost - 0.1:
        alone = [fit.own_chi2 for fit in result.events if fit.own_chi2 is not None]
        minima = minimise(problem, rng, [deepest, *seeds], count=0)
        result = make_result(problem, minima, seed, notes, result.name, alone)
        fitted[fitted.index(entry)] = replace(entry, result=result)
    # An angle's grid may lie a turn away from its value.
    best = tuple(
        float(grid.mean() + wrap(result.values[name] - grid.mean()))
        if "_deg" in name
        else result.values[name]
        for name, grid in grids.items()
    )
    return Profile(result.name, tuple(grids), tuple(grids.values()), costs - result.minima[0].cost, best)


def scan(
    event: EventLike | Sequence[EventLike],
    run: RunLike = None,
    *,
    layers: int | Iterable[int] | None = None,
    profiles: Sequence[ProfileRequest] = (),
    seed: int = 0,
    out: str | Path | None = None,
    overwrite: bool = False,
    plots: bool = True,
    progress: Progress = silent,
    **shortcuts: Any,
) -> Scan:
    """Fit each number of ``layers`` and each of the run's hypotheses; 0 to 4 layers if there are neither.

    A list of events is fitted jointly. Each entry of ``profiles`` is a parameter's name, or a dict of one or
    two names with their grids, where None asks for a grid about the best fit.
    """
    given = [event] if isinstance(event, str | Path | Measurement) else list(event)
    settings = own_run(given[0], run, **shortcuts) if len(given) == 1 else as_run(run, **shortcuts)
    events = [as_event(given[0], settings)] if len(given) == 1 else storm_events(given, settings)
    by_count, by_name = _runs(settings, layers)
    seed, frames, centres = checked_seed(seed), [e.frame for e in events], [e.centre_m for e in events]
    spaces = [
        lay_out(one, frames, len(events) > 1, centres)[0] for one in (*by_count.values(), *by_name.values())
    ]
    asked = [profiles] if isinstance(profiles, str | Mapping) else profiles
    requests = [check_grids({r: None} if isinstance(r, str) else r, spaces) for r in asked]
    claim(out, overwrite, settings, events, [f"layers-{count}" for count in by_count])

    with computing():
        problems: list[Problem] = []
        for one in (*by_count.values(), *by_name.values()):
            known = [model for problem in problems for model in problem.models]
            problems.append(prepare(events, one, progress, known))
        notes = event_doubts(problems[0])
        fitted = _ladder(dict(zip(by_count, problems, strict=False)), seed, notes, progress)
        for name, problem in zip(by_name, problems[len(by_count) :], strict=True):
            fitted.append(_Fitted(problem, solve(problem, seed, notes, progress, name)))
        curves = tuple(_profile(fitted, request, seed, notes, progress) for request in requests)
        result = Scan(tuple(entry.result for entry in fitted), curves)
        if out is not None:
            save(result, out, overwrite=overwrite, plots=plots, progress=progress)
    return result
