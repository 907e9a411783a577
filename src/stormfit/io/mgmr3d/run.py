"""An MGMR3D input file as a run, with MGMR3D's defaults made explicit."""

import cmath
import math
import re
from itertools import accumulate
from pathlib import Path
from typing import Any

from stormfit.constants import LORENTZ_KEVM_PER_UT
from stormfit.errors import InputError
from stormfit.io.mgmr3d.cards import Cards, read_cards
from stormfit.io.mgmr3d.namelist import DEFAULTS, Namelist, read_namelist
from stormfit.io.mgmr3d.voltages import is_voltages
from stormfit.io.text.lines import Text, read_text
from stormfit.limits import MAX_FIELD_KVM
from stormfit.settings.run import Run

Tables = dict[str, Any]

_NUMBERS = {"J0Q": 1, "lamx": 2, "X_0": 3, "X_max": 4, "D_ESmooth": 5, "u0": 6, "MoliereRadius": 8}
_SHIFT_NUMBERS = (9, 10)
_SECOND_BUMP = {"X_0": "X_02", "lamx": "lamx2", "R_0": "R_02", "L_0": "L_02"}
_DEFAULT_GRID_STEP_M = 25.0  # for a request whose number, 1 or less in size, only chooses the kind of grid
_MODEL_KEYS = {
    "smoothing": "D_ESmooth",
    "charge_excess": "J0Q",
    "charge_slope": "a_ChX",
    "drift_limit": "u0",
    "friction_kevm": "F_over_beta",
    "moliere_m": "MoliereRadius",
    "thickness_axis_m": "lam_tc",
    "thickness_100_m": "lam_100",
    "thickness_growth": "PancakeIncField",
}
# For messages: the namelist's keys behind those of ours that a run can refuse.
_SOURCES = {
    "zenith_deg": ("Zen_sh",),
    "peak_particles": ("Energy_sh",),
    "ground_m": ("GroundLevel",),
    "b_field_ut": ("J0T",),
    "inclination_deg": ("Zen_B",),
    "refractivity": ("rh0",),
    "band_mhz": ("nu_max", "nu_min"),
    "window_ns": ("StParRange", "SamplingTime"),
    "max_field_kvm": ("F_lim",),
    "noise_samples": ("StParRange",),
}


class _Parameters:
    """Writes parameters as free or fixed, and keeps the numbers of the free list that nothing claimed."""

    def __init__(self, values: dict[str, Any], free: list[int]) -> None:
        self.values, self.free, self.unclaimed = values, free, list(free)

    def numbered(self, value: float, number: int | None) -> Tables:
        self.unclaimed = [other for other in self.unclaimed if other != number]
        # A file that fits nothing says nothing of what a scan, or a later fit, should hold.
        return {"value": value, "fixed": number not in self.free} if self.free else {"value": value}

    def named(self, **keys: str) -> Tables:
        return {ours: self.numbered(self.values[key], _NUMBERS.get(key)) for ours, key in keys.items()}


def mgmr3d_run(text: Text) -> Run:
    namelist = read_namelist(text)
    _refuse_unsupported(text, namelist)
    cards = read_cards(text, namelist.end + 1)
    values, notes = namelist.values, _namelist_notes(namelist)
    parameters = _Parameters(values, cards.free)
    event = _find_event(cards.event, text.path.absolute().parent, notes)
    if values["Voltages"] and not (event and is_voltages(read_text(event))):
        raise text.error(
            namelist.lines["Voltages"],
            "Voltages asks for dipole powers; name an event that starts with '!Voltages:', or remove the key",
        )
    tables = {
        **_shower(values, cards, parameters),
        "site": _site(values),
        "model": _model(values, parameters),
        "observation": {
            "band_mhz": [values["nu_min"], values["nu_max"]],
            "window_ns": max(values["StParRange"], 0) * values["SamplingTime"],
        },
        **_field(cards, parameters, notes),
        "data": {"event": str(event) if event else None, **_sigma_rule(values)},
        "output": _output(cards, notes),
    }
    tables["fit"] = _fit(values, cards, tables.get("layer") or tables.get("node") or [], notes)
    if not event:
        tables["shower"] |= {"zenith_deg": values["Zen_sh"], "azimuth_deg": values["Azi_sh"]}
        tables["data"]["keep_direction"] = True
    if parameters.unclaimed:
        listed = ", ".join(map(str, parameters.unclaimed))
        notes.append(
            f"Free parameter(s) {listed} of the MGMR3D file stand for nothing that this run can vary."
        )
    try:
        return Run(**tables, notes=notes)
    except InputError as error:
        named = (key for ours, keys in _SOURCES.items() if ours in str(error) for key in keys)
        if key := next((key for key in named if key in namelist.lines), None):
            raise text.error(namelist.lines[key], f"from {key}, {error}") from None
        raise InputError(f"{text.path}: {error}") from None


def _refuse_unsupported(text: Text, namelist: Namelist) -> None:
    values = namelist.values
    for key, refused, meaning in (
        ("SelectFh", values["SelectFh"] != 4, "another pancake shape than number 4"),
        ("XDepAlpha", values["XDepAlpha"] != 0, "a pancake that thickens with depth"),
        ("IntegrateCurrent", values["IntegrateCurrent"] > 0.0003, "the moving dipole"),
    ):
        if refused:
            raise text.error(
                namelist.lines[key],
                f"{key} asks for {meaning}, which is not supported; remove it to run without",
            )
    if values["RL_param"] and min(values["R_0"], values["L_0"]) <= 0:
        raise text.error(namelist.lines["RL_param"], "RL_param needs R_0 and L_0; give both, above 0")


def _namelist_notes(namelist: Namelist) -> list[str]:
    notes = []
    if given := [key for key in ("RnrmA", "RnrmB") if key in namelist.lines]:
        notes.append(f"{' and '.join(given)}: not used. The scale of the intensity is taken from the data.")
    if namelist.values["Azi_B"] == 0:
        notes.append(
            "Azi_B = 0 was taken as a direction. MGMR3D's manual has it put the magnetic field at right "
            "angles to the shower; for a field without declination, write Azi_B = -90."
        )
    return notes


def _shower(values: dict[str, Any], cards: Cards, parameters: _Parameters) -> Tables:
    shape = {"r": "R_0", "l_gcm2": "L_0"} if values["RL_param"] else {"x0_gcm2": "X_0", "width_gcm2": "lamx"}
    # MGMR3D adds its shift to the antennas, which puts the core at minus the shift.
    core_m = [parameters.numbered(0.0 - s, n) for s, n in zip(cards.shift_m, _SHIFT_NUMBERS, strict=True)]
    first = parameters.named(xmax_gcm2="X_max", **shape)
    tables = {"shower": {**first, "core_m": core_m, "peak_particles": values["Energy_sh"]}}
    if values["Energy_sh2"] > 0 and values["Energy_sh"] > 0:
        second = {ours: _SECOND_BUMP[key] for ours, key in shape.items()}
        tables["second_bump"] = {
            **parameters.named(xmax_gcm2="X_max2", **second),
            "weight": parameters.numbered(values["Energy_sh2"] / values["Energy_sh"], None),
        }
    return tables


def _site(values: dict[str, Any]) -> Tables:
    """Zen_B and Azi_B point against the magnetic field, as a shower's angles point against its motion."""
    return {
        "ground_m": values["GroundLevel"],
        "b_field_ut": round(values["J0T"] / LORENTZ_KEVM_PER_UT, 6),
        "inclination_deg": round(90 - values["Zen_B"], 9),
        "declination_deg": math.remainder(-90 - values["Azi_B"], 360) + 0.0,
        "refractivity": values["rh0"],
    }


def _model(values: dict[str, Any], parameters: _Parameters) -> Tables:
    keys = dict(_MODEL_KEYS)
    if values["MoliereRadius"] <= 0:
        del keys["moliere_m"]
    if values["F_over_beta"] == DEFAULTS["F_over_beta"]:
        del keys["friction_kevm"]
    return {
        "cloud": "v5",
        "smoothing_form": "depth" if values["AlternativeSmooth"] else "logistic",
        **parameters.named(**keys),
    }


def _field(cards: Cards, parameters: _Parameters, notes: list[str]) -> Tables:
    rows = cards.rows
    if cards.mode == "line":
        name, keys, firsts, numbered = "node", ("height_km", "field_kvm", "angle_deg"), (25, 11, 18), 7
    else:
        name, keys, firsts, numbered = "layer", ("top_km", "field_kvm", "angle_deg"), (11, 15, 19), 4
        if not _frees_whole_layers(len(rows), cards.free):
            notes.append(
                "MGMR3D frees the change of the field at a layer's top, and the layers below move along. "
                "Here the same numbers free each layer's own field, so this free list allows other fields."
            )
    if cards.mode == "step":
        fields = accumulate(cmath.rect(field, math.radians(angle)) for _, field, angle in rows)
        rows = [
            (row[0], round(abs(field), 9), round(math.degrees(cmath.phase(field)), 9))
            for row, field in zip(rows, fields, strict=True)
        ]
    # A strength is never negative here: the sign goes into the angle.
    rows = [(top, abs(field), angle + 180 * (field < 0)) for top, field, angle in rows]
    tables = [
        {
            key: parameters.numbered(value, first + k if k < numbered else None)
            for key, first, value in zip(keys, firsts, row, strict=True)
        }
        for k, row in enumerate(rows)
    ]
    return {name: tables}


def _frees_whole_layers(layers: int, free: list[int]) -> bool:
    """Whether freeing these steps spans the same fields as freeing these layers."""
    counts = [(k < 4) * ((15 + k in free) + (19 + k in free)) for k in range(layers)]
    first = next((k for k, count in enumerate(counts) if count), layers)
    return all(count == 2 for count in counts[max(first, 1) :])


def _fit(values: dict[str, Any], cards: Cards, rows: list[Tables], notes: list[str]) -> Tables:
    limit_kvm = min(100 * values["F_lim"], MAX_FIELD_KVM)
    strongest_kvm = max((row["field_kvm"]["value"] for row in rows), default=0.0)
    if 0 < limit_kvm < strongest_kvm <= MAX_FIELD_KVM:
        limit_kvm = math.ceil(strongest_kvm)
        if cards.free:
            notes.append(f"A field starts above F_lim, so the limit was raised to {limit_kvm} kV/m.")
    return {
        "likelihood": "intensity" if values["Fit_StI"] else "default",
        "optimise": bool(cards.free),
        "max_field_kvm": limit_kvm,
        **({} if rows else {"layers": 0}),
    }


def _sigma_rule(values: dict[str, Any]) -> Tables:
    if not values["Intensity_Weight"]:
        return {}
    if values["NoisePower"] > 0:
        return {"noise_power": values["NoisePower"], "noise_samples": abs(values["StParRange"])}
    return {"sigma_fraction": 0.1, "sigma_floor": abs(values["NoisePower"])}


def _output(cards: Cards, notes: list[str]) -> Tables:
    def asked(word: str) -> list[float]:
        return list(dict.fromkeys(value for request, value in cards.requests if request == word))

    table: Tables = {"distances_m": asked("dist"), "angles_deg": asked("theta")}
    for key, is_square in (("grid_step_m", True), ("star_step_m", False)):
        sizes = [abs(step) for step in asked("grid") if (step < 0) == is_square]
        if steps := [size if size > 1 else _DEFAULT_GRID_STEP_M for size in sizes]:
            table[key] = steps[-1]
            if len(steps) > 1:
                notes.append(f"Of several grids of one kind only the last, of {steps[-1]:g} m, is written.")
    return table


def _find_event(name: str | None, folder: Path, notes: list[str]) -> Path | None:
    if name is None:
        notes.append("The MGMR3D file names no event, so it can only simulate.")
        return None
    written = Path(re.sub(r"\\+", "/", name))
    # MGMR3D's manual names events without their suffix.
    spellings = (written, Path(f"{written}.dat"))
    if found := _first_file([folder / path for path in spellings]):
        return found
    try:
        siblings = sorted(folder.resolve().parent.iterdir())
    except OSError:
        siblings = []
    places = [Path.cwd() / path for path in spellings]
    places += [place / path.name for place in (folder, Path.cwd(), *siblings) for path in spellings]
    if found := _first_file(places):
        notes.append(f"The event {name!r} is not where the MGMR3D file says; {found} was read instead.")
    else:
        notes.append(
            f"The event {name!r} that the MGMR3D file names does not exist, so it can only simulate."
        )
    return found


def _first_file(paths: list[Path]) -> Path | None:
    for path in paths:
        try:
            if path.is_file():
                return path
        except OSError:  # a folder that may not be entered, or a name that no file can have
            continue
    return None
