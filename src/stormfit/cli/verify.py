"""The ``verify`` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stormfit
from stormfit.cli import options
from stormfit.cli.terminal import warn, working


@options.taking("cloud")
def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit or a joint fit.")],
    seed: options.Seed = 0,
    sampling_noise: options.SamplingNoise = None,
    overwrite: options.Overwrite = False,
    no_plots: options.NoPlots = False,
    **shortcuts: Any,
) -> None:
    """Simulate a fit's field particle by particle, refit that, and show how far each parameter moves."""
    with working() as progress:
        verification = stormfit.verify(
            folder,
            seed=seed,
            sampling_noise=sampling_noise,
            overwrite=overwrite,
            plots=not no_plots,
            progress=progress,
            **shortcuts,
        )
    print("\n\n".join(table.text() for table in verification.tables()))
    warn(verification.warnings)
    print(f"Written to {folder}")
