"""CORSIKA's longitudinal profile, DATnnnnnn.long."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.coreas.rows import content_lines, parse_row, parse_rows
from stormfit.io.text.lines import read_text

COLUMNS = 10
_DEPTH, _POSITRONS, _ELECTRONS = 0, 2, 3
_HEADING = re.compile(r"LONGITUDINAL\s+DISTRIBUTION\s+IN\s*(\d{1,6})\s+(SLANT|VERTICAL)\s+STEPS", re.I)


@dataclass(frozen=True, eq=False)
class Longitudinal:
    """CORSIKA's table of particle numbers, and the maximum of its own Gaisser-Hillas fit if it made one."""

    place: str
    table: Array
    vertical: bool
    fitted_xmax_gcm2: float | None

    def profile(self, zenith_deg: float) -> tuple[Array, Array]:
        """Slant depth, and electrons plus positrons."""
        particles = np.maximum(self.table[:, _POSITRONS] + self.table[:, _ELECTRONS], 0)
        # In the last steps part of the front is already below the ground, and the count collapses.
        end = len(particles)
        while end > 1 and particles[end - 1] <= particles[end - 2] / 2:
            end -= 1
        depths = self.table[:end, _DEPTH] * self._slant(zenith_deg)
        if end < 4 or not (np.diff(depths) > 0).all():
            raise InputError(
                f"{self.place} holds no profile: it needs electrons at four or more rising depths; check "
                "LONGI in the steering file"
            )
        return depths, particles[:end]

    def xmax_gcm2(self, zenith_deg: float) -> float | None:
        """The slant depth of the maximum; None if the shower reaches the ground before it."""
        depths, particles = self.profile(zenith_deg)
        top = particles >= 0.9 * particles.max()
        fitted = (self.fitted_xmax_gcm2 or 0) * self._slant(zenith_deg)
        # CORSIKA's fit can fail, most often for inclined showers.
        if fitted > 0 and depths[top][0] <= fitted and (top[-1] or fitted <= depths[top][-1]):
            return fitted
        peak = int(particles.argmax())
        if peak in (0, len(particles) - 1):
            return None
        top[peak - 1 : peak + 2] = True
        _, slope, curvature = np.polynomial.polynomial.polyfit(depths[top] - depths[peak], particles[top], 2)
        return float(depths[peak] - (slope / (2 * curvature) if curvature < 0 else 0))

    def _slant(self, zenith_deg: float) -> float:
        return 1 / math.cos(math.radians(zenith_deg)) if self.vertical else 1.0


def parse_long(path: Path) -> Longitudinal:
    lines = content_lines(read_text(path))
    headings = [(index, match) for index, (_, text) in enumerate(lines) if (match := _HEADING.search(text))]
    if len(headings) != 1:
        raise InputError(
            f"{path} has {len(headings)} tables headed LONGITUDINAL DISTRIBUTION; give CORSIKA's .long file "
            "of one shower"
        )
    start, heading = headings[0]
    steps = int(heading[1])
    table = parse_rows(path, lines[start + 2 : start + 2 + steps], COLUMNS)
    if len(table) < steps:
        raise InputError(f"{path} is cut short after {len(table)} of its {steps} depths; copy it again")
    fitted = None
    for number, text in lines:
        if text.upper().startswith("PARAMETERS"):
            try:
                fitted = parse_row(path, (number, text.partition("=")[2]), 6)[2]
            except InputError:
                # A failed fit prints NaN or stars; the table still gives the maximum.
                fitted = None
    return Longitudinal(str(path), table, heading[2].upper() == "VERTICAL", fitted)
