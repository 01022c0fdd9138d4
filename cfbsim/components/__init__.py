"""Boiler components."""

from cfbsim.components.actuator import Actuator
from cfbsim.components.audit import Audit
from cfbsim.components.base_loop import BaseLoop
from cfbsim.components.bed import DenseBed
from cfbsim.components.boundaries import (
    Boundary,
    FixedTemperature,
    FuelSink,
    FuelSource,
    GasSink,
    GasSource,
    HeatSource,
    SolidsSink,
    SolidsSource,
    WaterSink,
    WaterSource,
)
from cfbsim.components.conduction import Conductor, ThermalMass
from cfbsim.components.cyclone import Cyclone
from cfbsim.components.drum import EquilibriumDrum
from cfbsim.components.economizer import Economizer
from cfbsim.components.evaporator import Evaporator
from cfbsim.components.feeder import Feeder
from cfbsim.components.gas_pass import GasPass
from cfbsim.components.immersed_superheater import ImmersedSuperheater
from cfbsim.components.loop_seal import LoopSeal
from cfbsim.components.ports import FuelPort, GasPort, HeatPort, SolidsPort, WaterPort, contents
from cfbsim.components.recirculation import Recirculation
from cfbsim.components.riser import Riser, RiserCell
from cfbsim.components.sampled import DeadTime, Noise
from cfbsim.components.sensors import ErgunSensor, Sensor
from cfbsim.components.superheater import Superheater
from cfbsim.components.tubes import TubeSegment
from cfbsim.components.valve import Valve

__all__ = [
    "Actuator",
    "Audit",
    "BaseLoop",
    "Boundary",
    "Conductor",
    "Cyclone",
    "DeadTime",
    "DenseBed",
    "Economizer",
    "EquilibriumDrum",
    "ErgunSensor",
    "Evaporator",
    "Feeder",
    "FixedTemperature",
    "FuelPort",
    "FuelSink",
    "FuelSource",
    "GasPass",
    "GasPort",
    "GasSink",
    "GasSource",
    "HeatPort",
    "HeatSource",
    "ImmersedSuperheater",
    "LoopSeal",
    "Noise",
    "Recirculation",
    "Riser",
    "RiserCell",
    "Sensor",
    "SolidsPort",
    "SolidsSink",
    "SolidsSource",
    "Superheater",
    "ThermalMass",
    "TubeSegment",
    "Valve",
    "WaterPort",
    "WaterSink",
    "WaterSource",
    "contents",
]
