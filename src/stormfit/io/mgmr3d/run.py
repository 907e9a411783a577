"""An MGMR3D input file as a run, with MGMR3D's defaults made explicit."""

import cmath
import math
import re
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from stormfit.constants import LORENTZ_KEVM_PER_UT
from stormfit.errors import InputError
from stormfit.io.mgmr3d.cards import Cards, read_cards
from stormfit.io.mgmr3d.namelist import DEFAULTS, Namelist, read_namelist
from stormfit.io.mgmr3d.voltages import is_voltages
from stormfit.io.text.lines import Faults, Text, read_text
from stormfit.limits import MAX_FIELD_KVM
from stormfit.settings.run import Run

Tables = dict[str, Any]

_NUMBERS = {"J0Q": 1, "lamx": 2, "X_0": 3, "X_max": 4, "D_ESmooth": 5, "u0": 6, "MoliereRadius": 8}
_NUMBERS |= {"R_0": 2, "L_0": 3}
# Keys that count only once another is switched on.
_SWITCHES = {
    "RL_param": ("R_0", "L_0", "R_02", "L_02"),
    "Energy_sh2": ("X_max2", "X_02", "lamx2", "R_02", "L_02"),
    "Intensity_Weight": ("NoisePower",),
}
# MGMR3D's radial grid has at most 200 steps, and it drops the antennas in the last 20.
_MOST_RADII, _SPARE_RADII = 200, 20
# With stpv, MGMR3D inflates the residuals of I when two tops are closer than this.
_PENALISED_GAP_KM = 0.5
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
    faults = Faults(text)
    namelist = read_namelist(text, faults)
    _find_unsupported(namelist, faults)
    with faults.gathering():
        cards = read_cards(text, namelist.end + 1)
    faults.refuse()
    values, notes = namelist.values, [*namelist.notes, *_namelist_notes(namelist), *cards.notes]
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
        "data": {"event": str(event) if event else None, "mgmr3d_reach_m": _reach_m(values)}
        | _sigma_rule(values),
        "output": _output(cards, notes),
    }
    tables["fit"] = _fit(values, cards, tables.get("layer") or tables.get("node") or [], notes)
    if not event:
        tables["shower"] |= {"zenith_deg": values["Zen_sh"], "azimuth_deg": values["Azi_sh"]}
        tables["data"]["keep_direction"] = True
    if parameters.unclaimed:
        listed = ", ".join(map(str, parameters.unclaimed))
        notes.append(
            f"Free parameter(s) {listed} of the MGMR3D file do not exist in this run, and were ignored."
        )
    try:
        return Run(**tables, notes=notes)
    except InputError as error:
        sources = (keys for ours, keys in _SOURCES.items() if ours in str(error))
        named = [key for keys in sources for key in [key for key in keys if key in namelist.lines][:1]]
        if named:
            others = "".join(f" and {key} (line {namelist.lines[key] + 1})" for key in named[1:])
            raise text.error(namelist.lines[named[0]], f"from {named[0]}{others}, {error}") from None
        raise InputError(f"{text.path}: {error}") from None


def _find_unsupported(namelist: Namelist, faults: Faults) -> None:
    values = namelist.values
    for key, refused, meaning in (
        ("SelectFh", values["SelectFh"] != 4, "another pancake shape than number 4"),
        ("XDepAlpha", values["XDepAlpha"] != 0, "a pancake that thickens with depth"),
        ("IntegrateCurrent", values["IntegrateCurrent"] > 0.0003, "the moving dipole"),
    ):
        if refused:
            faults.add(
                namelist.lines[key],
                f"{key} asks for {meaning}, which is not supported; remove it to run without",
            )
    for key in ("R_0", "L_0") if values["RL_param"] else ():
        if values[key] <= 0:
            faults.add(namelist.lines[key], f"RL_param needs {key} above 0; remove it for {DEFAULTS[key]:g}")


def _namelist_notes(namelist: Namelist) -> list[str]:
    values, notes = namelist.values, []
    for switch, keys in _SWITCHES.items():
        if switch not in namelist.lines and (idle := [k for k in keys if 0 != values[k] != DEFAULTS[k]]):
            notes.append(f"{', '.join(idle)}: not used, as in MGMR3D, since the file does not set {switch}.")
    if values["SamplingTime"] > 0 and (nyquist_mhz := 500 / values["SamplingTime"]) < values["nu_max"]:
        notes.append(
            f"MGMR3D cuts the band off at {nyquist_mhz:.4g} MHz, half the rate of SamplingTime = "
            f"{values['SamplingTime']:g} ns. Here the whole band counts, up to {values['nu_max']:g} MHz."
        )
    if given := [key for key in ("RnrmA", "RnrmB") if key in namelist.lines]:
        notes.append(f"{' and '.join(given)}: not used. The scale of the intensity is taken from the data.")
    if namelist.values["Azi_B"] == 0:
        notes.append(
            "Azi_B = 0 was taken as a direction. MGMR3D's manual has it put the magnetic field at right "
            "angles to the shower; for a field without declination, write Azi_B = -90."
        )
    return notes


def _reach_m(values: dict[str, Any]) -> float:
    return max((min(values["ObsDist_dim"], _MOST_RADII) - _SPARE_RADII) * values["ObsDist_step"], 0.0)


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
    """The free list counts the rows as they are written, and the layers go from the top down."""
    order = list(range(len(cards.rows)))
    if cards.mode == "line":
        name, keys, firsts, numbered = "node", ("height_km", "field_kvm", "angle_deg"), (25, 11, 18), 7
    else:
        name, keys, firsts, numbered = "layer", ("top_km", "field_kvm", "angle_deg"), (11, 15, 19), 4
        order.sort(key=lambda k: -cards.rows[k][0])
    rows = [cards.rows[k] for k in order]
    if cards.mode == "stpv" and any(a[0] - b[0] < _PENALISED_GAP_KM - 1e-9 for a, b in pairwise(rows)):
        notes.append(
            f"Two tops lie less than {_PENALISED_GAP_KM:g} km apart, for which MGMR3D inflates the residuals "
            "of I. Here nothing is added to χ²."
        )
    if cards.mode == "step":
        if not _frees_whole_layers(order, cards.free):
            notes.append(
                "MGMR3D frees the change of the field at a layer's top, and the layers below move along. "
                "Here the same numbers free each layer's own field, so this free list allows other fields."
            )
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
        for k, row in zip(order, rows, strict=True)
    ]
    return {name: tables}


def _frees_whole_layers(order: list[int], free: list[int]) -> bool:
    """Whether freeing these steps spans the same fields as freeing these layers."""
    counts = [(k < 4) * ((15 + k in free) + (19 + k in free)) for k in order]
    first = next((k for k, count in enumerate(counts) if count), len(order))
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
        "loss": "squares",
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
        notes.append("The MGMR3D file names no event, so on its own it can only simulate.")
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
        notes.append(f"The event {name!r} does not exist, so on its own the MGMR3D file can only simulate.")
    return found


def _first_file(paths: list[Path]) -> Path | None:
    for path in paths:
        try:
            if path.is_file():
                return path
        except OSError:  # a folder that may not be entered, or a name that no file can have
            continue
    return None
