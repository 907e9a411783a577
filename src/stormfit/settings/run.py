"""A whole run file."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from stormfit.errors import InputError
from stormfit.geometry.frame import Site
from stormfit.limits import MAX_LAYERS, MAX_NODES
from stormfit.settings.base import Table
from stormfit.settings.data import DataTable, OutputTable
from stormfit.settings.messages import explain
from stormfit.settings.tables import (
    BumpTable,
    FitTable,
    Hypothesis,
    LayerTable,
    ModelTable,
    NodeTable,
    ObservationTable,
    ProfileTable,
    ShowerTable,
    SiteTable,
)


class Run(Table):
    """The settings of a simulation or a fit. Each keyword is a table of the run file, as a dict.

    >>> Run(shower={"xmax_gcm2": {"prior": [650, 60]}}, layer=[{"top_km": {"value": 6, "fixed": True}}, {}])
    """

    shower: ShowerTable = Field(default_factory=ShowerTable)
    second_bump: BumpTable | None = None
    profile: ProfileTable | None = None
    site: SiteTable = Field(default_factory=SiteTable)
    model: ModelTable = Field(default_factory=ModelTable)
    observation: ObservationTable = Field(default_factory=ObservationTable)
    layer: Annotated[tuple[LayerTable, ...], Field(max_length=MAX_LAYERS)] = ()
    node: Annotated[tuple[NodeTable, ...], Field(max_length=MAX_NODES)] = ()
    fit: FitTable = Field(default_factory=FitTable)
    data: DataTable = Field(default_factory=DataTable)
    output: OutputTable = Field(default_factory=OutputTable)
    hypothesis: tuple[Hypothesis, ...] = ()
    # Doubts that arose in reading the run; a fit repeats them as warnings.
    notes: tuple[str, ...] = ()

    def __init__(self, /, **tables: Any) -> None:
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise InputError(explain(error, Run)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.layer and self.node:
            raise ValueError("the field is given both as [[layer]] and as [[node]]; keep one of the two")
        if len(self.node) == 1:
            raise ValueError("one [[node]] spans no height; give at least two")
        if any(t.is_vector for t in self.layer) and any(t.field_kvm or t.angle_deg for t in self.layer):
            raise ValueError("give every [[layer]] as field_kvm and angle_deg, or every one as a vector")
        shaped = self.second_bump or self.shower.is_rl or self.shower.x0_gcm2 or self.shower.width_gcm2
        if self.profile and shaped:
            raise ValueError("[profile] replaces x0_gcm2, width_gcm2, r, l_gcm2 and [second_bump]; keep one")
        if self.holds_currents and (self.layer or self.node or self.fit.layers):
            raise ValueError("tabulated currents already hold the field's effect; remove the layers or nodes")
        self.site_over(Site())
        return self

    @property
    def holds_currents(self) -> bool:
        return self.profile is not None and self.profile.particles is None

    def site_over(self, base: Site) -> Site:
        """The site, with the keys that this run leaves out taken from ``base``."""
        return replace(base, **{key: value for key, value in self.site if value is not None})

    def to_dict(self) -> dict[str, Any]:
        """The keys that differ from the defaults, as plain data that ``Run(**data)`` accepts."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def updated(self, **tables: Any) -> "Run":
        """A copy in which each dict is merged into its table, and anything else replaces the entry."""
        data = self.to_dict()
        for name, table in tables.items():
            data[name] = {**data.get(name, {}), **table} if isinstance(table, dict) else table
        return Run(**data)
