"""Boiler components."""

from cfbsim.components.actuator import Actuator
from cfbsim.components.audit import Audit
from cfbsim.components.base_loop import BaseLoop
from cfbsim.components.bed import DenseBed
from cfbsim.components.bed_material import BedMaterial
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
from cfbsim.components.circulation_drum import CirculationDrum
from cfbsim.components.conduction import Conductor, ThermalMass
from cfbsim.components.cyclone import Cyclone
from cfbsim.components.deposit import Deposit
from cfbsim.components.drum import EquilibriumDrum
from cfbsim.components.economizer import Economizer
from cfbsim.components.evaporator import Evaporator
from cfbsim.components.fabric_filter import FabricFilter
from cfbsim.components.feeder import Feeder
from cfbsim.components.first_pass import FirstPass
from cfbsim.components.freeboard import Freeboard
from cfbsim.components.gas_analyser import GasAnalyser
from cfbsim.components.gas_pass import GasPass
from cfbsim.components.grate_zone import GrateZone
from cfbsim.components.hopper import Hopper
from cfbsim.components.immersed_superheater import ImmersedSuperheater
from cfbsim.components.loop_seal import LoopSeal
from cfbsim.components.moving_grate import MovingGrate
from cfbsim.components.ports import FuelPort, GasPort, HeatPort, SolidsPort, WaterPort, contents
from cfbsim.components.ram import Ram
from cfbsim.components.raw_gas import RawGasSource
from cfbsim.components.recirculation import Recirculation
from cfbsim.components.riser import Riser, RiserCell
from cfbsim.components.sampled import DeadTime, Noise
from cfbsim.components.sensors import ErgunSensor, Sensor
from cfbsim.components.sorbent import SorbentPort, SorbentSink, SorbentSource
from cfbsim.components.sorbent_duct import SorbentDuct
from cfbsim.components.steam_line import Attemperator, PressureDrop, SteamVolume
from cfbsim.components.superheater import Superheater
from cfbsim.components.tubes import TubeSegment
from cfbsim.components.valve import Valve

__all__ = [
    "Actuator",
    "Attemperator",
    "Audit",
    "BaseLoop",
    "BedMaterial",
    "Boundary",
    "CirculationDrum",
    "Conductor",
    "Cyclone",
    "DeadTime",
    "DenseBed",
    "Deposit",
    "Economizer",
    "EquilibriumDrum",
    "ErgunSensor",
    "Evaporator",
    "FabricFilter",
    "Feeder",
    "FirstPass",
    "FixedTemperature",
    "Freeboard",
    "FuelPort",
    "FuelSink",
    "FuelSource",
    "GasAnalyser",
    "GasPass",
    "GasPort",
    "GasSink",
    "GasSource",
    "GrateZone",
    "HeatPort",
    "HeatSource",
    "Hopper",
    "ImmersedSuperheater",
    "LoopSeal",
    "MovingGrate",
    "Noise",
    "PressureDrop",
    "Ram",
    "RawGasSource",
    "Recirculation",
    "Riser",
    "RiserCell",
    "Sensor",
    "SolidsPort",
    "SolidsSink",
    "SolidsSource",
    "SorbentDuct",
    "SorbentPort",
    "SorbentSink",
    "SorbentSource",
    "SteamVolume",
    "Superheater",
    "ThermalMass",
    "TubeSegment",
    "Valve",
    "WaterPort",
    "WaterSink",
    "WaterSource",
    "contents",
]
