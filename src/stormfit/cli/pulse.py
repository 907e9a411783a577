"""The ``pulse`` command."""

from pathlib import Path
from typing import Annotated

import typer


def _position(text: str) -> tuple[float, float]:
    try:
        x_m, y_m = map(float, text.split(","))
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is no position; give X,Y in metres, as in --at 0,100", param_hint="--at"
        ) from None
    return x_m, y_m


def pulse(
    run: Annotated[Path, typer.Argument(help="A TOML run file or an MGMR3D input file.")],
    at: Annotated[
        list[str],
        typer.Option(metavar="X,Y", help="An antenna in the shower plane, in m. Repeat it for more."),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the tables and plots.")],
    unfiltered: Annotated[bool, typer.Option("--unfiltered", help="Ignore the run's band.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier pulses.")] = False,
) -> None:
    """Compute the pulses and spectra at some antennas."""
    x_m, y_m = zip(*map(_position, at), strict=True)

    from stormfit.workflows.pulse import pulse as compute

    typer.echo(compute(run, x_m, y_m, filtered=not unfiltered, out=out, overwrite=overwrite))
    typer.echo(f"Tables and plots are in {out}")
