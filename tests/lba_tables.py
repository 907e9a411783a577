"""Made-up tables in the format of LOFAR's: short dipoles behind a resonant amplifier."""

import gzip

import numpy as np


def resonance(frequencies_mhz):
    """Causal, and as sharp as the real antenna's."""
    return 30 / (1 + 10j * (frequencies_mhz / 58 - 58 / frequencies_mhz))


def write_tables(folder, packed=False):
    folder.mkdir(exist_ok=True)
    grid = np.meshgrid(np.arange(25.0, 86), np.arange(0.0, 91, 15), np.arange(0.0, 361, 30), indexing="ij")
    frequency, theta, phi = (axis.ravel() for axis in grid)
    # The two components differ in their spectra, as they do over a real ground.
    patterns = {
        "theta": np.cos(np.radians(theta)) * np.cos(np.radians(phi)) * frequency / 58,
        "phi": np.sin(np.radians(phi)),
    }
    for name, pattern in patterns.items():
        values = pattern * resonance(frequency)
        rows = zip(frequency, theta, phi, values.real, values.imag, strict=True)
        text = "f (MHz)  Theta(deg.)  Phi(deg.)  real  imag\n"
        text += "".join("{:.1f} \t {:.1f} \t {:.1f} \t {:.7f} \t {:.7f}\n".format(*row) for row in rows)
        path = folder / f"LBA_Vout_{name}.txt{'.gz' * packed}"
        path.write_bytes(gzip.compress(text.encode()) if packed else text.encode())
    return folder
