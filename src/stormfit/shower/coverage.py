"""Whether a shower lies within the range on which its cloud was calibrated."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.shower.clouds.calibration import Coverage
from stormfit.shower.clouds.cascade import CascadeCloud
from stormfit.shower.field import runaway_kvm
from stormfit.shower.shower import Shower

# A quantity may pass an end of its range by this share of that end, or the ground by this many metres.
_MARGIN, _GROUND_MARGIN_M = 0.02, 200.0


def runaway_share(shower: Shower[Any]) -> float:
    """The largest ratio of the whole field to the runaway threshold."""
    field, heights_m = shower.field, np.array(shower.field.edges_m, dtype=float)
    strengths = np.hypot(np.abs(field.fields_kvm), field.along_kvm or 0.0)
    return float((strengths / runaway_kvm(shower.frame.site, heights_m)).max(initial=0))


def _beyond(
    coverage: Coverage, shower: Shower[Any], band_mhz: tuple[float, float] | None, distances_m: Array
) -> Iterator[str]:
    def outside(ends: tuple[float, float], *values: float) -> bool:
        return any(not (1 - _MARGIN) * ends[0] <= value <= (1 + _MARGIN) * ends[1] for value in values)

    def span(ends: tuple[float, float]) -> str:
        return f"{ends[0]:g} to {ends[1]:g}"

    zenith_deg, ground_m = shower.frame.zenith_deg, shower.frame.site.ground_m
    if outside(coverage.zenith_deg, zenith_deg):
        yield f"the zenith angle is {zenith_deg:.0f}° (calibrated: {span(coverage.zenith_deg)})"
    if not coverage.ground_m[0] - _GROUND_MARGIN_M <= ground_m <= coverage.ground_m[1] + _GROUND_MARGIN_M:
        yield f"the ground lies at {ground_m:.0f} m (calibrated: {span(coverage.ground_m)})"
    if band_mhz and outside(coverage.band_mhz, *band_mhz):
        yield f"the band is {span(band_mhz)} MHz (calibrated: {span(coverage.band_mhz)})"
    if len(distances_m) and outside(coverage.distance_m, farthest := float(distances_m.max())):
        yield f"the signal reaches {farthest:.0f} m from the axis (calibrated: {span(coverage.distance_m)})"
    if outside(coverage.runaway_share, share := runaway_share(shower)):
        most = coverage.runaway_share[1]
        yield f"a field reaches {share:.0%} of the runaway threshold (calibrated: up to {most:.0%})"


def calibration_warnings(
    shower: Shower[Any], band_mhz: tuple[float, float] | None, distances_m: Array
) -> tuple[str, ...]:
    """One sentence if anything lies outside the range. Only the cascade cloud has a range."""
    if not isinstance(shower.cloud, CascadeCloud):
        return ()
    causes = "; ".join(_beyond(shower.cloud.calibration.coverage, shower, band_mhz, distances_m))
    sentence = (
        f"The cloud is used outside the range of its calibration: {causes}. Its error is unknown there; "
        "check the result with the particle engine."
    )
    return (sentence,) if causes else ()
