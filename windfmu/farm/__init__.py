"""The description of a wind farm: all that a controller knows of a plant in advance."""

from windfmu.farm.curve import PowerCurve
from windfmu.farm.farm import Farm
from windfmu.farm.rotor_table import RotorTable
from windfmu.farm.turbine import Turbine

__all__ = ["Farm", "PowerCurve", "RotorTable", "Turbine"]
