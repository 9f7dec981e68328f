"""The keys of a case's `coil:` section."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from coupling.shupe.winding import Winding
from fogdrift.case.kinds import MIDPOINT, OPTICAL
from fogdrift.files.sections import Section
from fogdrift.files.units import RATIO, Celsius, Direction, Unit

Names = str | Annotated[list[str], Field(min_length=1)]
PerKelvin = Annotated[float, Field(ge=-1e-3, le=1e-3), Unit("1/K")]


class StressSpec(Section):
    support: list[str] | None = None  # the regions that hold the coil; without it, no stress is computed
    rate: Annotated[float, Unit("(deg/h)/(K/min)")] = 0.0  # of the coil's mean temperature
    temperature: Annotated[float, Unit("(deg/h)/K")] = 0.0  # from `reference`
    reference: Celsius = 20.0


class Coil(Section):
    region: Names | None = None  # default: coil, or every region whose name starts with coil_
    gyro: Names | None = None  # the gyro that each region's drift is added to
    length: Annotated[PositiveFloat, Unit("m")]  # of fibre, whatever the geometry's unit
    layers: Annotated[int, Field(ge=1, le=512)]
    winding: Literal["cylindrical", "dipolar", "quadrupolar", "octupolar"] = "quadrupolar"
    midpoint_offset: Annotated[float, Unit("m"), MIDPOINT] = 0.0
    layer_error: Annotated[float, Field(ge=0, le=0.1), RATIO] = 0.0  # the scatter of a layer's length
    seed: NonNegativeInt = 0
    stress: StressSpec = StressSpec()
    refine: bool = True  # whether a run may solve again, more finely, until its estimate of the drift holds
    axis: Direction | None = None  # default: the region's own axis of revolution
    index: Annotated[float, Field(ge=1, le=4), RATIO] = Winding.index
    thermo_optic: Annotated[PerKelvin, OPTICAL] = Winding.thermo_optic  # dn/dT
    expansion: Annotated[PerKelvin, OPTICAL] = Winding.expansion
