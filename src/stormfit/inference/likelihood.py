"""The likelihood of an event, whatever its observable: the residuals that it gives, then the loss."""

from dataclasses import dataclass, replace

import numpy as np

from stormfit.arrays import Array
from stormfit.events.measurement import ROBUST_DOF, Comparison, Measurement


@dataclass(frozen=True, eq=False)
class Likelihood:
    """``data`` is the event at the antennas that are fitted, and ``kind`` is the run's likelihood."""

    data: Measurement
    kind: str
    robust: bool

    @property
    def n_data(self) -> int:
        return self.data.fitted_rows(self.kind) * len(self.data)

    def at(self, antennas: Array) -> "Likelihood":
        return replace(self, data=self.data.at(antennas))

    def compare(self, model: Array) -> Comparison:
        """The plain residuals, at the scale that suits each shower best."""
        return self.data.compare(model, self.kind, self.robust)

    def residuals(self, model: Array) -> Array:
        """[shower, value], such that the sum of their squares is −2 ln L."""
        comparison = self.compare(model)
        plain = comparison.residuals.reshape(len(model), -1)
        residuals = softened(plain) if self.robust else plain
        return residuals if comparison.penalties is None else np.hstack([residuals, comparison.penalties])


def softened(residuals: Array) -> Array:
    """Residuals whose squares are the robust loss."""
    return np.copysign(np.sqrt((ROBUST_DOF + 1) * np.log1p(residuals**2 / ROBUST_DOF)), residuals)
