"""Writes small made-up showers in CoREAS's formats."""

import h5py
import numpy as np

STEERING = {
    "ERANGE": "2E8 2E8",
    "THETAP": "0 0",
    "PHIP": "0 0",
    "OBSLEV": "10000.",
    "MAGNET": "30 40",
}
SETTINGS = {
    "CoreCoordinateNorth": 0,
    "CoreCoordinateWest": 0,
    "CoreCoordinateVertical": 10000,
    "AutomaticTimeBoundaries": 5e-8,
    "GroundLevelRefractiveIndex": 1.0003,
    "DepthOfShowerMaximum": 650.5,
}
# North, west and up, in cm. For this vertical shower v×B points east and v×(v×B) south.
POSITIONS = {"north": (5000, 0, 10000), "west": (0, 8000, 10000), "far": (-30000, 0, 10000)}


def pulse(step_ns=1.0, field=(0, 1e-8, 0), centre_ns=20, samples=64):
    t = np.arange(samples) * step_ns
    return np.column_stack([t * 1e-9, np.outer(np.exp(-0.5 * ((t - centre_ns) / 3) ** 2), field)])


def particle_table(xmax=600.0, last=1020):
    depths = np.arange(10, last + 1, 10.0)
    table = np.zeros((len(depths), 10))
    table[:, 0] = depths
    table[:, 1:4] = np.outer(np.exp(-0.5 * ((depths - xmax) / 200) ** 2), [9e6, 1e6, 2e6])
    return table


def long_text(table, kind="SLANT", fitted=None):
    lines = [
        f" LONGITUDINAL DISTRIBUTION IN {len(table):5d} {kind} STEPS OF  10. G/CM**2 FOR SHOWER      1",
        " DEPTH GAMMAS POSITRONS ELECTRONS MU+ MU- HADRONS CHARGED NUCLEI CHERENKOV",
        *(f"{row[0]:6.1f}" + "".join(f"{value:12.5E}" for value in row[1:]) for row in table),
    ]
    if fitted is not None:
        lines.append(f" PARAMETERS = 3.0000E+06-1.0000E+02 {fitted:.4E} 6.0000E+01-1.0000E-02 1.0000E-05")
    return "\n".join(lines) + "\n"


def merged(base, changes):
    return {key: value for key, value in (base | (changes or {})).items() if value is not None}


def write_raw(folder, steering=None, settings=None, positions=POSITIONS, traces=None, name="SIM000001"):
    """A value of None drops its key. Returns the folder."""
    (folder / f"{name}_coreas").mkdir(parents=True)
    cards = "".join(f"{key} {value}\n" for key, value in merged(STEERING, steering).items())
    (folder / f"{name}.inp").write_text(cards + "EXIT\n")
    cards = "".join(f"{key} = {value} ; a remark\n" for key, value in merged(SETTINGS, settings).items())
    (folder / f"{name}.reas").write_text("# CoREAS\n" + cards)
    rows = (f"AntennaPosition = {n} {w} {z} {label}\n" for label, (n, w, z) in positions.items())
    (folder / f"{name}.list").write_text("".join(rows))
    for label in positions:
        trace = (traces or {}).get(label, pulse())
        np.savetxt(folder / f"{name}_coreas" / f"raw_{label.split()[0]}.dat", trace, "%.12e", "\t")
    return folder


def write_hdf5(path, steering=None, settings=None, group="observers", transposed=False, as_bytes=False):
    with h5py.File(path, "w") as file:
        inputs, coreas = file.create_group("inputs"), file.create_group("CoREAS")
        for key, value in merged(STEERING, steering).items():
            inputs.attrs[key] = np.bytes_(value) if as_bytes else np.array(value.split(), dtype=float)
        for key, value in merged(SETTINGS, settings).items():
            coreas.attrs[key] = np.bytes_(str(value)) if as_bytes else value
        observers = coreas.create_group(group, track_order=True)
        for label, position in POSITIONS.items():
            observers[label] = pulse().T if transposed else pulse()
            observers[label].attrs["position"] = np.array(position, dtype="S" if as_bytes else float)
    return path


def gdas_text(sea_level=3.2e-4, step_m=500.0):
    heights = np.arange(-1000, 26000, step_m)
    rows = [
        [0, 4e5, 1e6, 4e6, 1e7],
        [-186.56, -94.92, 0.61, 0, 0.0113],
        [1230, 1150, 1300, 540, 1],
        [1e6, 8.8e5, 6.4e5, 7.7e5, 1e9],
        *zip(heights, 1 + sea_level * np.exp(-heights / 8000), strict=True),
    ]
    lines = [" ".join(f"{value: .8E}" for value in row) + "\n" for row in rows]
    return "".join(["# layers\n", *lines[:4], "# height and index\n", *lines[4:]])
