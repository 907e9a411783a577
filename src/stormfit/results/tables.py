"""Results as tables of text, which the terminal, a notebook and the report each draw in their own way."""

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stormfit.events.event import STOKES
from stormfit.results.names import label_of, unit_of, with_error

if TYPE_CHECKING:
    from stormfit.results.result import Result

CHARGE_ASSUMPTION = (
    "The charge is that at each layer's top, assuming flat layers much wider than they are thick."
)


def printable(text: str) -> str:
    """A file's names and notes must not reach the terminal as control codes."""
    return "".join(character if character.isprintable() else " " for character in text)


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def text(self) -> str:
        cells = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["─" * width for width in widths])
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        ]
        return "\n".join(filter(None, [printable(self.title), *lines, printable(self.note)]))

    def html(self) -> str:
        rows = [
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in (("th", self.header), *(("td", row) for row in self.rows))
        ]
        note = f"<p>{html.escape(self.note)}</p>" if self.note else ""
        return f"<table><caption>{html.escape(self.title)}</caption>{''.join(rows)}</table>{note}"


class Printable(ABC):
    """Prints as its tables and warnings."""

    warnings: tuple[str, ...]

    @abstractmethod
    def tables(self) -> list[TextTable]: ...

    def __repr__(self) -> str:
        warnings = "\n".join(f"Warning: {printable(warning)}" for warning in self.warnings)
        return "\n\n".join(filter(None, [*(table.text() for table in self.tables()), warnings]))

    def _repr_html_(self) -> str:
        warnings = (f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings)
        return "".join([*(table.html() for table in self.tables()), *warnings])


def heading(name: str) -> str:
    return f"{label_of(name)} ({unit_of(name)})" if unit_of(name) else label_of(name)


def _cell(result: "Result", name: str) -> str:
    if name in result.undetermined:
        return "undetermined"
    return with_error((result.values | result.derived)[name], result.errors[name])


def _quality(result: "Result") -> TextTable:
    rows = []
    for fit in result.events:
        sums = fit.chi2_stokes
        alone = [] if fit.own_chi2 is None else [f"{fit.own_chi2:.1f}"]
        by_stokes = [f"{sums[s]:.1f}" if s in sums else "" for s in STOKES]
        rows.append([fit.event.name, str(fit.n_data), f"{fit.chi2:.1f}", *alone, *by_stokes])
    freedom = (
        f"{result.n_free} free parameters" if result.n_free else "at the values given: nothing was fitted"
    )
    alone = [] if result.events[0].own_chi2 is None else ["χ² alone"]
    title = f"{result.name}: χ² = {result.chi2:.1f} for {result.n_data} values, {freedom}"
    return TextTable(title, ["event", "values", "χ²", *alone, *(f"χ² of {s}" for s in STOKES)], rows)


def _grid(result: "Result", title: str, word: str, note: str = "") -> list[TextTable]:
    """A row for each layer, node or event, and a column for each of its quantities."""
    names = [n.split(".") for n in result.values | result.derived if n.startswith(word) and n.count(".") == 1]
    owners, keys = (list(dict.fromkeys(name[i] for name in names)) for i in range(2))
    rows = [
        [owner.removeprefix(word), *(_cell(result, f"{owner}.{key}") for key in keys)] for owner in owners
    ]
    return [TextTable(title, [word, *map(heading, keys)], rows, note)] if rows else []


def _others(result: "Result") -> list[TextTable]:
    names = [
        name
        for name in result.values
        if not name.startswith(("layer", "node", "event"))
        and (result.errors[name] != 0 or name.startswith(("xmax", "core")))
    ]
    rows = [[heading(name), _cell(result, name)] for name in names]
    return [TextTable("Shower", ["parameter", "value"], rows)] if rows else []


def _minima(result: "Result") -> list[TextTable]:
    if len(result.minima) < 2:
        return []
    minima = result.minima
    rows = [["χ²", *(f"{minimum.chi2:.1f}" for minimum in minima)]]
    shown = [name for name in result.free if name not in result.undetermined]
    rows += [[heading(name), *(f"{minimum.values[name]:.4g}" for minimum in minima)] for name in shown]
    return [TextTable("Distinct minima", ["", "best", *(f"rival {i}" for i in range(1, len(minima)))], rows)]


def fit_tables(result: "Result") -> list[TextTable]:
    note = CHARGE_ASSUMPTION if result.joint else "Angles count from v×B towards v×(v×B)."
    return [
        _quality(result),
        *_grid(result, "Field, from the top down", "layer", note),
        *_grid(result, "Field at the nodes, from the ground up", "node", note),
        *_grid(result, "Showers", "event"),
        *_others(result),
        *_minima(result),
    ]
