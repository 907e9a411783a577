"""The settings of a batch's event as a digest, which stays the same from one release to the next."""

import hashlib
import json
from typing import Any

from stormfit.settings.run import Run

# The keys of the first release. Any later one enters the digest only where it differs from its default, so
# that a new setting does not make every finished event look outdated.
_FIRST_KEYS = """
    shower second_bump profile site model observation layer node fit data output hypothesis name
    value fixed min max prior tie factor offset xmax_gcm2 x0_gcm2 width_gcm2 r l_gcm2 zenith_deg azimuth_deg
    core_m peak_particles weight depth_gcm2 particles current_x current_y charge_excess ground_m b_field_ut
    inclination_deg declination_deg refractivity atmosphere cloud smoothing_form parallel_b_current accuracy
    smoothing charge_slope drift_limit friction_kevm moliere_m thickness_axis_m thickness_100_m
    thickness_growth band_mhz window_ns top_km field_kvm angle_deg east_kvm north_kvm up_kvm height_km
    likelihood posterior_likelihood loss layers optimise starts max_field_kvm max_top_km min_gap_km
    mask_antennas mask_stations max_distance_m reproject keep_direction sigma_fraction sigma_floor
    noise_power noise_samples grid_step_m star_step_m distances_m angles_deg
"""
# These change no number.
_LEFT_OUT: Any = {"notes": True, "data": {"event", "mgmr3d_reach_m"}}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _pruned(full: Any, changed: Any, first_keys: set[str]) -> Any:
    if isinstance(full, list) and isinstance(changed, list):
        return [_pruned(*pair, first_keys) for pair in zip(full, changed, strict=True)]
    if not isinstance(full, dict):
        return full
    return {
        key: entry if key == "atmosphere" else _pruned(entry, (changed or {}).get(key), first_keys)
        for key, entry in full.items()
        if key in first_keys or key in (changed or {})
    }


def settings_digest(run: Run, counts: list[int] | None) -> str:
    full, changed = (
        run.model_dump(mode="json", exclude=_LEFT_OUT, exclude_defaults=d) for d in (False, True)
    )
    return digest([_pruned(full, changed, set(_FIRST_KEYS.split())), counts])
