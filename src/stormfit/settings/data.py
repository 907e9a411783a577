"""The tables of a run file that speak of the event and of extra output."""

from typing import Annotated

from pydantic import Field

from stormfit.limits import MAX_DISTANCE_M
from stormfit.settings.base import Number, Positive, Table, Whole


class DataTable(Table):
    """Which event to fit, and what to do with it first. Antennas are numbered from 1 in file order."""

    event: str | None = None
    mask_antennas: tuple[Annotated[Whole, Field(ge=1)], ...] = ()
    mask_stations: tuple[str, ...] = ()
    max_distance_m: Positive | None = None
    reproject: bool = False


class OutputTable(Table):
    """Model tables to write beside a fit: a square grid, circles about the core, and rays from it."""

    grid_step_m: Positive | None = None
    distances_m: tuple[Annotated[Number, Field(ge=0, le=MAX_DISTANCE_M)], ...] = ()
    angles_deg: tuple[Number, ...] = ()
