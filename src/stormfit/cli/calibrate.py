"""The ``calibrate`` command."""

from pathlib import Path
from typing import Annotated

import typer

import stormfit
from stormfit.cli.options import Overwrite
from stormfit.cli.terminal import working


def calibrate(
    simulations: Annotated[
        list[Path],
        typer.Argument(
            metavar="SIMULATION",
            help="CoREAS HDF5 files or raw folders. A run file NAME.toml beside one gives its field.",
        ),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The calibration file to write.")],
    config: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="The field of those without a run file. Default: fair weather."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Tune the cascade cloud to your own CoREAS simulations."""
    with working() as progress:
        calibrated = stormfit.calibrate(simulations, config, out=out, overwrite=overwrite, progress=progress)
    print(calibrated)
    print(f"\nWritten to {out}. To use it, name it as calibration under [model] in a run file.")
