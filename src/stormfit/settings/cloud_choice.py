"""Which cloud a run means, and the defaults that follow from it."""

from collections.abc import Iterator, Sequence
from typing import Any

from stormfit.settings.tables import Hypothesis, ModelTable, ShapeTable
from stormfit.shower.clouds import CLOUDS, DEFAULT_CLOUD, FALLBACK_CLOUD, Cloud
from stormfit.shower.clouds.calibration import BUILT_IN

# These keys are written back only if the user gave them, since another cloud would change them.
FOLLOWING_KEYS = {"model": ("cloud", "calibration"), "fit": ("likelihood", "model_error", "max_field_kvm")}
NOTE_STARTS = "The run names no cloud", "The cloud "


def cloud_defaults(cloud: type[Cloud]) -> dict[str, dict[str, Any]]:
    calibration = {"calibration": BUILT_IN if "calibration" in cloud.options else None}
    if cloud.calibrated:
        fit = {"likelihood": "correlated", "model_error": True, "max_field_kvm": None}
        return {"model": {"cloud": cloud.name, **calibration}, "fit": fit}
    fit = {"likelihood": "default", "model_error": False, "max_field_kvm": 100.0}
    return {"model": {"cloud": cloud.name, **calibration}, "fit": fit}


def foreign_keys(
    cloud: type[Cloud], model: ModelTable | None, shapes: Sequence[ShapeTable | None]
) -> list[str]:
    """The settings among these that this cloud does not have."""
    own = {"cloud", "accuracy", *cloud.ranges, *cloud.options}
    given = model.model_dump(exclude_defaults=True, exclude_unset=True) if model else {}
    keys = [key for key in given if key not in own]
    if cloud.calibrated:
        keys += [key for key in ("x0_gcm2", "width_gcm2") if any(s and getattr(s, key) for s in shapes)]
    return keys


def choose_cloud(
    model: ModelTable,
    shapes: Sequence[ShapeTable | None],
    hypotheses: Sequence[Hypothesis],
    holds_currents: bool,
) -> tuple[type[Cloud], list[str]]:
    """The cloud, and the notes that the choice calls for."""
    if "cloud" in model.model_fields_set:
        cloud = CLOUDS[model.cloud]
        if holds_currents and cloud.calibrated:
            raise ValueError(
                f"the cloud {cloud.name} makes its own currents; tabulate particles, or name another cloud"
            )
        unused = ", ".join(foreign_keys(cloud, model, shapes))
        return cloud, [
            f"The cloud {cloud.name} does not have these settings, which were not used: {unused}."
        ] * bool(unused)

    def reasons() -> Iterator[str]:
        yield from foreign_keys(CLOUDS[DEFAULT_CLOUD], model, shapes)
        yield from ["tabulated currents"] * holds_currents
        for other in hypotheses:
            yield from foreign_keys(CLOUDS[DEFAULT_CLOUD], other.model, (other.shower, other.second_bump))
            if (
                other.model
                and "cloud" in other.model.model_fields_set
                and not CLOUDS[other.model.cloud].calibrated
            ):
                yield f"a hypothesis with the cloud {other.model.cloud}"

    if DEFAULT_CLOUD == FALLBACK_CLOUD or not (found := list(dict.fromkeys(reasons()))):
        return CLOUDS[DEFAULT_CLOUD], []
    note = (
        f"The run names no cloud and uses {', '.join(found)}, which the default cloud {DEFAULT_CLOUD} does "
        f"not have. So it means the cloud {FALLBACK_CLOUD}, whose field strengths are less reliable. Name a "
        "cloud under [model] to choose."
    )
    return CLOUDS[FALLBACK_CLOUD], [note]
