"""What each sensor, regulator and valve of a rig is for."""

from typing import Literal, get_args

from .units import Dimension

SensorRole = Literal[
    "diaphragm_pressure",
    "back_pressure",
    "base_pressure",  # in the line that feeds the base
    "pore_pressure",  # in the specimen, at the point farthest from the drain
    "lateral_pressure",
    "temperature",
    "settlement",  # rises as the specimen shortens
    "outflow",  # rises as water leaves through the drain valve
    "inflow",  # rises as water enters through the base valve
]
RegulatorRole = Literal["diaphragm", "back", "base"]
ValveRole = Literal["drain", "base", "outflow_reverse", "inflow_reverse"]
VolumeRole = Literal["outflow", "inflow"]

SENSOR_ROLES: tuple[SensorRole, ...] = get_args(SensorRole)
REGULATOR_ROLES: tuple[RegulatorRole, ...] = get_args(RegulatorRole)
VALVE_ROLES: tuple[ValveRole, ...] = get_args(ValveRole)

QUANTITY: dict[SensorRole, Dimension] = {
    "diaphragm_pressure": "pressure",
    "back_pressure": "pressure",
    "base_pressure": "pressure",
    "pore_pressure": "pressure",
    "lateral_pressure": "pressure",
    "temperature": "temperature",
    "settlement": "length",
    "outflow": "volume",
    "inflow": "volume",
}
TRANSDUCER: dict[RegulatorRole, SensorRole] = {
    "diaphragm": "diaphragm_pressure",
    "back": "back_pressure",
    "base": "base_pressure",
}
REVERSING_VALVE: dict[VolumeRole, ValveRole] = {"outflow": "outflow_reverse", "inflow": "inflow_reverse"}
