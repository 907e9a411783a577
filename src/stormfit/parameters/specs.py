"""The parameters that a run has: their names, defaults and limits, and what the user made of them."""

import math
from dataclasses import dataclass, replace

from stormfit.constants import RUNAWAY_FIELD_KVM
from stormfit.errors import InputError
from stormfit.limits import MAX_FIELD_KVM
from stormfit.settings.base import Parameter
from stormfit.settings.run import Run
from stormfit.settings.tables import LayerTable, ShapeTable
from stormfit.shower import family as col
from stormfit.shower.clouds.base import RL_PROFILE, Range
from stormfit.shower.family import Family

VECTOR_KEYS = ("east_kvm", "north_kvm", "up_kvm")
CORE_KEYS = ("core_x_m", "core_y_m")
CORE_RANGE_M = 250.0
_CALIBRATED_XMAX = 450.0, 1100.0
# A prior whose mean lies this many σ beyond a default limit moves that limit; and this many, is an error.
_PRIOR_REACH, _ABSURD_PRIOR = 3.0, 100.0


_RANGES = {
    "xmax_gcm2": Range((150, 3000), (450, 950), 50),
    "x0_gcm2": Range((-2000, 1000), (-100, 300), 50),
    "width_gcm2": Range((5, 500), (40, 200), 15),
    "r": Range((0.05, 1), (0.1, 0.5), 0.1),
    "l_gcm2": Range((30, 600), (150, 350), 20),
    "weight": Range((0, 100), (0, 2), 0.3),
    "smoothing": Range((0.05, 50), (0.2, 3), 0.3),
    "angle_deg": Range((-math.inf, math.inf), (-math.inf, math.inf), 20),
}


@dataclass(frozen=True)
class Spec:
    """One parameter. ``value`` is where it is fixed or starts; a tie is (name, factor, offset)."""

    name: str
    value: float | None
    free: bool
    low: float
    high: float
    scale: float
    given: bool = False
    prior: tuple[float, float] | None = None
    tie: tuple[str, float, float] | None = None
    note: str | None = None
    possible: tuple[float, float] = (-math.inf, math.inf)

    @property
    def is_angle(self) -> bool:
        return self.name.endswith("angle_deg")


def resolution(value: float, scale: float) -> float:
    """The narrowest prior or range about this value in which derivatives survive double precision."""
    return 1e-9 * max(abs(value) if math.isfinite(value) else 0, 10 * scale)


def _spec(name: str, entry: Parameter | None, default: float | None, span: Range, free: bool = False) -> Spec:
    """``free`` says whether a bare number is a start or a constant."""
    entry = entry or Parameter()
    least, most = span.possible
    for key, number in (("", entry.value), (": min", entry.min), (": max", entry.max)):
        if number is not None and not least <= number <= most:
            raise InputError(f"{name}{key} = {number:g} is impossible here; give {least:g} to {most:g}")
    if entry.tie is not None:
        tie = entry.tie, entry.factor, entry.offset
        return Spec(name, None, False, *span.limits, span.scale, tie=tie, possible=span.possible)

    free = (free or entry.constrained) if entry.fixed is None else not entry.fixed
    value = default if entry.value is None else entry.value
    if not free and value is None:
        raise InputError(f"{name} is fixed but has no value; add value = …")
    low = span.limits[0] if entry.min is None else entry.min
    high = span.limits[1] if entry.max is None else entry.max
    if math.isinf(high - low) and (entry.min is not None or entry.max is not None):
        raise InputError(f"{name} is an angle, so it needs both min and max; add the other")
    if low >= high:
        raise InputError(f"{name} has no room between {low:g} and {high:g}; give both min and max")

    note = None
    if free and entry.value is not None and not low <= entry.value <= high:
        room = 0.1 * (high - low)
        low = max(entry.value - room, least) if entry.value < low else low
        high = min(entry.value + room, most) if entry.value > high else high
        note = f"{name} starts outside its default limits, which were widened to {low:g} to {high:g}."
    if free and entry.prior and math.isfinite(low):
        mean, sigma = entry.prior
        if name.endswith("angle_deg"):
            mean -= 360 * round((mean - (low + high) / 2) / 360)
        if not low - _PRIOR_REACH * sigma <= mean <= high + _PRIOR_REACH * sigma:
            room = max(0.1 * (high - low), _PRIOR_REACH * sigma)
            wider = (
                max(mean - room, least) if mean < low and entry.min is None else low,
                min(mean + room, most) if mean > high and entry.max is None else high,
            )
            if wider != (low, high):
                low, high = wider
                note = (
                    f"The prior of {name} lies outside its default limits, which were widened to {low:g} to "
                    f"{high:g}."
                )
        if not low - _ABSURD_PRIOR * sigma <= mean <= high + _ABSURD_PRIOR * sigma:
            raise InputError(
                f"the prior of {name}, {entry.prior[0]:g} ± {sigma:g}, allows no value within its limits, "
                f"{low:g} to {high:g}; move the prior or the limits"
            )
    middle, width = entry.prior if entry.prior and entry.prior[1] < high - low else (low, high - low)
    if free and width <= resolution(middle, span.scale):
        value = middle if name.endswith("angle_deg") else min(max(middle, low), high)
        note = f"{name} is confined to {width:g}, which is too narrow to fit, so it is fixed at {value:g}."
        return Spec(name, value, False, low, high, span.scale, True, note=note)
    if free and value is not None:
        value = min(max(value, low), high)
    return Spec(name, value, free, low, high, span.scale, entry.value is not None, entry.prior, note=note)


def _with_prior(entry: Parameter | None, prior: tuple[float, float] | None, start: bool) -> Parameter | None:
    """A default prior, unless the run has its own or has limits. A bare number is a ``start``, or fixed."""
    entry = entry or Parameter()
    held = entry.fixed or (entry.fixed is None and entry.value is not None and not start)
    if prior is None or held or entry.constrained or entry.tie:
        return entry
    return entry.model_copy(update={"prior": prior})


def _bump(prefix: str, table: ShapeTable, family: Family, second: bool) -> dict[int, Spec]:
    ground, cloud = math.floor(family.axis.ground_depth_gcm2), family.cloud
    xmax, priors = _RANGES["xmax_gcm2"], cloud.priors
    limits, deepest = (min(xmax.limits[0], ground - 200), min(xmax.limits[1], ground)), ground
    if cloud.calibrated:
        limits, deepest = (_CALIBRATED_XMAX[0], min(_CALIBRATED_XMAX[1], ground + 250)), ground + 600
    usual = family.table.peak_gcm2 if family.table else min(650.0, ground - 50)
    if table.xmax_gcm2 and (table.xmax_gcm2.value or 0) > deepest:
        raise InputError(
            f"{prefix}xmax_gcm2 = {table.xmax_gcm2.value:g} lies below the ground, which this shower "
            f"meets at {ground} g/cm²; give a smaller depth"
        )
    entry = _with_prior(table.xmax_gcm2, None if second else priors.get("xmax_gcm2"), start=True)
    specs = [
        _spec(
            f"{prefix}xmax_gcm2",
            entry,
            usual,
            Range((xmax.possible[0], deepest), limits, xmax.scale),
            free=True,
        )
    ]
    if family.table is None:
        for key, default in (RL_PROFILE if family.rl[second] else cloud.profile).items():
            prior = priors.get(key)
            entry = _with_prior(getattr(table, key), None if second else prior, start=False)
            specs.append(_spec(prefix + key, entry, prior[0] if prior else default, _RANGES[key]))
    return dict(enumerate(specs, col.XMAX_2 if second else col.XMAX))


def scalar_specs(run: Run, family: Family, owner: str = "") -> dict[int, Spec]:
    """By column of a row. In a joint fit, ``owner`` goes before the names of an event's own parameters."""
    specs = {}
    for column, entry in zip((col.CORE_X, col.CORE_Y), run.shower.core_m or (None, None), strict=True):
        centre = (entry.value if entry else None) or 0.0
        span = Range((-2000, 2000), (centre - CORE_RANGE_M, centre + CORE_RANGE_M), 20)
        specs[column] = _spec(CORE_KEYS[column], entry, 0.0, span, free=True)
    specs |= _bump("", run.shower, family, second=False)
    if run.second_bump:
        specs |= _bump("second_bump.", run.second_bump, family, second=True)
        specs[col.WEIGHT_2] = _spec("second_bump.weight", run.second_bump.weight, None, _RANGES["weight"])

    if "smoothing" in family.cloud.options:
        span = replace(_RANGES["smoothing"], limits=(1, 10)) if family.logistic else _RANGES["smoothing"]
        specs[col.SMOOTHING] = _spec("smoothing", run.model.smoothing, 2.0 if family.logistic else 0.4, span)
    for key, column in family.cloud_columns.items():
        default, span = getattr(family.cloud, key), family.cloud.ranges[key]
        specs[column] = _spec(key, getattr(run.model, key), default, span)
    # A calibrated cloud lets each shower have a profile of its own. An R or L that the run gives is shared.
    own_shape = family.cloud.calibrated and family.table is None and not run.shower.is_rl
    own = (col.SHAPE_A, col.SHAPE_B) if own_shape else ()
    for column in (col.CORE_X, col.CORE_Y, col.XMAX, *own):
        specs[column] = replace(specs[column], name=owner + specs[column].name)
    return specs


def field_specs(run: Run, vector: bool) -> list[tuple[Spec, ...]]:
    """For each layer or node: its height, then its field in the shower's frame or in the ground's."""
    fit = run.fit
    most = fit.max_field_kvm or RUNAWAY_FIELD_KVM
    spans = {
        "top_km": Range((0.001, 30), (min(fit.min_gap_km, fit.max_top_km / 2), fit.max_top_km), 0.5),
        "height_km": Range((0, 30), (0, fit.max_top_km), 0.5),
        "field_kvm": Range((0, MAX_FIELD_KVM), (0, most), 20),
        "angle_deg": _RANGES["angle_deg"],
        **dict.fromkeys(
            (*VECTOR_KEYS, "along_kvm"), Range((-MAX_FIELD_KVM, MAX_FIELD_KVM), (-most, most), 20)
        ),
    }
    word, height = ("node", "height_km") if run.node else ("layer", "top_km")
    keys = (height, *(VECTOR_KEYS if vector else ("field_kvm", "angle_deg")))
    tables = run.node or run.layer or (LayerTable(),) * (fit.layers or 0)
    points = []
    for i, table in enumerate(tables, 1):
        specs = [_spec(f"{word}{i}.{key}", getattr(table, key), None, spans[key], free=True) for key in keys]
        if run.cloud.calibrated and not vector:
            along = _with_prior(dict(table)["along_kvm"], run.cloud.priors.get("along_kvm"), start=True)
            specs.append(_spec(f"{word}{i}.along_kvm", along, 0.0, spans["along_kvm"], free=True))
        points.append(tuple(specs))
    return points
