"""A family of showers: what is held fixed, and the row of numbers that picks one member."""

from dataclasses import dataclass, fields

from stormfit.arrays import Array
from stormfit.geometry.axis import Axis, build_axis
from stormfit.geometry.frame import Frame
from stormfit.shower.cloud import CLOUDS, Cloud
from stormfit.shower.field import Layers, Nodes
from stormfit.shower.profile import RL, DepthTable, GaisserHillas, Profile, Tabulated, TwoBumps
from stormfit.shower.shower import Shower

# A row holds these scalars, then (height in m, E_x, E_y) for each layer or node.
# A bump's two shape columns are X₀ and the width, or R and L.
(
    CORE_X,
    CORE_Y,
    XMAX,
    SHAPE_A,
    SHAPE_B,
    XMAX_2,
    SHAPE_A_2,
    SHAPE_B_2,
    WEIGHT_2,
    SMOOTHING,
    CHARGE_EXCESS,
    DRIFT_LIMIT,
    FRICTION,
    MOLIERE,
    CHARGE_SLOPE,
    THICKNESS_AXIS,
    THICKNESS_100,
    THICKNESS_GROWTH,
    N_SCALARS,
) = range(19)
CLOUD_COLUMNS = {field.name: CHARGE_EXCESS + i for i, field in enumerate(fields(Cloud))}


@dataclass(frozen=True)
class Family:
    frame: Frame
    cloud: str = "v5"
    rl: tuple[bool, bool] = (False, False)
    table: DepthTable | None = None
    nodes: bool = False
    logistic: bool = False
    parallel_b_current: bool = False

    @property
    def axis(self) -> Axis:
        return build_axis(self.frame.zenith_deg, self.frame.site)

    def member(self, row: Array) -> Shower:
        cloud = CLOUDS[self.cloud](**{name: float(row[column]) for name, column in CLOUD_COLUMNS.items()})
        heights, x, y = row[N_SCALARS:].reshape(-1, 3).T
        points = tuple(heights.tolist()), tuple((x + 1j * y).tolist())
        field = Nodes(*points) if self.nodes else Layers(*points, float(row[SMOOTHING]), self.logistic)
        return Shower(self.frame, self._profile(row), cloud, field, self.parallel_b_current)

    def _profile(self, row: Array) -> Profile:
        if self.table is not None:
            return Tabulated(float(row[XMAX]), self.table)
        first = (RL if self.rl[0] else GaisserHillas)(*row[XMAX:XMAX_2].tolist())
        if row[WEIGHT_2] == 0:
            return first
        second = (RL if self.rl[1] else GaisserHillas)(*row[XMAX_2:WEIGHT_2].tolist())
        return TwoBumps(first, second, float(row[WEIGHT_2]))
