"""Small made-up events, and the comparison that the tests of the readers share."""

import numpy as np

from stormfit.events.event import Event


def noisy_event(x_m, y_m, seed=0, zenith_deg=32.5, azimuth_deg=-40.25, snr=6.0, **details):
    """A fully polarised pulse with noise on 11 samples of each trace, and that noise's power subtracted."""
    rng = np.random.default_rng(seed)
    amplitude = snr * np.exp(-np.hypot(x_m, y_m) / 200)
    noise = rng.normal(size=(2, len(amplitude), 11, 2)) @ [1, 1j] / np.sqrt(2)
    x, y = noise + np.array([0.8, 0.36 + 0.48j])[:, None, None] * amplitude[:, None]
    cross = 2 * x * y.conj()
    powers = [abs(x) ** 2 + abs(y) ** 2 - 2, abs(x) ** 2 - abs(y) ** 2, cross.real, cross.imag]
    sigma = np.tile(np.sqrt(2 * (amplitude**2 + 1) / 11), (4, 1))
    return Event(x_m, y_m, 1e-8 * np.mean(powers, axis=2), 1e-8 * sigma, zenith_deg, azimuth_deg, **details)


def small_event(**details):
    return noisy_event(
        np.array([30.5, -1120.25, 75.0, 0.125]), np.array([-54.5, 8.0, 210.75, -99.5]), **details
    )


def numbers(event):
    """One row for each antenna, in the order of the event table's columns."""
    return np.vstack([event.x_m, event.y_m, event.stokes, event.sigma]).T.tolist()


def content(event):
    """All that a fit depends on."""
    setting = (event.zenith_deg, event.azimuth_deg, event.site, event.band_mhz, event.window_ns)
    return numbers(event), setting, event.stations, event.masked.tolist()


# The ways in which any text file gets saved.
SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 mark": lambda text: text.encode("utf-16"),
    "utf-16 big-endian mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 without mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "mac roman": lambda text: text.encode("mac_roman"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "empty lines around": lambda text: f"\n\n{text}\n\n".encode(),
    "dos end of file": lambda text: text.encode() + b"\x1a",
}
