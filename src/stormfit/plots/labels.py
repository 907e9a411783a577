"""Titles and labels that several plots share."""

import textwrap

from matplotlib.figure import Figure

from stormfit.plots.style import VERMILION, title
from stormfit.results.names import label_of, unit_of
from stormfit.results.posterior import Posterior
from stormfit.results.result import Result


def events_of(result: Result) -> str:
    return f"{len(result.events)} events" if result.joint else result.events[0].event.name


def one_event(result: Result, number: int) -> str:
    """The events of a storm may share a name."""
    name = result.events[number].event.name
    return f"Event {number + 1}, {name}" if result.joint else f"{name}, {result.name}"


def subject(result: Result) -> str:
    return f"{events_of(result)}, {result.name}"


def posterior_title(figure: Figure, posterior: Posterior, what: str, about: str | None = None) -> None:
    words = f"{about or subject(posterior.result)}: {what}"
    if posterior.converged:
        title(figure, words)
    else:
        title(figure, f"NOT CONVERGED. {words}", color=VERMILION)


def stacked_label(name: str) -> str:
    """In short lines, for a small panel."""
    owner, _, _ = name.rpartition(".")
    lines = (
        [label_of(owner), label_of(name).removeprefix(label_of(owner)).strip()] if owner else [label_of(name)]
    )
    wrapped_lines = [part for line in lines for part in textwrap.wrap(line, 11)]
    return "\n".join([*wrapped_lines, *([f"({unit_of(name)})"] if unit_of(name) else [])])
