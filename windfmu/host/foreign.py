"""Running an FMU that another tool made, so that it behaves as ours do."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import SimulationError, UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.fmi.archive import FmuFile
from windfmu.host.instance import Instance
from windfmu.host.parameters import Parameters
from windfmu.host.participant import Participant
from windfmu.host.wiring import Wiring
from windfmu.model.signals import Signals
from windfmu.physics.disk import available_power, disk_power
from windfmu.physics.rotor_control import pitch_and_torque, scheduled_speed

log = logging.getLogger(__name__)

INITIAL_THRUST = "initial_thrust_coefficient"
_STEADY = 1e-4  # of farm power
_TURBINE_SETTLING = 60.0  # s
_LONGEST_SETTLING = 1800.0  # s, unless the user asks for more


@dataclass
class Setup:
    """A foreign FMU with all that the scenario says about it."""

    file: FmuFile
    name: str
    farm: Farm
    wiring: Wiring
    parameters: Parameters
    values: dict[str, Any]
    period: float
    settling_time: float | None = None
    initial_thrust: float = BETZ_THRUST


def whole_internal_steps(file: FmuFile, period: float, setting: str) -> float:
    """The multiple of the FMU's `fixedInternalStepSize` nearest to `period`. One from a user's `setting` must fit."""
    internal = float(file.description.coSimulation.fixedInternalStepSize or 0)
    if not 0 < internal < math.inf:
        return period
    nearest = max(round(period / internal), 1) * internal
    if math.isclose(nearest, period, rel_tol=1e-6):
        return period
    if setting:
        raise UserError(
            f"{file.path.name} advances in fixed steps of {internal:g} s, so {setting} must be a multiple of that, "
            f"such as {nearest:g}, not {period:g}."
        )
    return nearest


class ForeignParticipant(Participant):
    """Always stepped by its own period, with its outputs held in between.

    Each start makes a new instance, because many FMUs do not reset properly.
    """

    def __init__(self, setup: Setup, folder: Path) -> None:
        self.name, self._setup = setup.name, setup
        self._instance = Instance(setup.file, folder, setup.name, setup.wiring)
        setup.file.adopt(folder)
        self._steps = self._steps_before_zero = 0
        self._outputs: Signals = {}

    def close(self) -> None:
        self._instance.free()

    def has_parameter(self, name: str) -> bool:
        return False

    def start(self, signals: Mapping[str, Floats], **parameters: Any) -> Signals:
        self._instance.free()
        self._instance.load()
        self._instance.instantiate()
        self._instance.initialize(signals, self._setup.values | self._setup.parameters.parse(parameters))
        self._steps = self._steps_before_zero = 0
        self._read()
        return self._outputs

    def step(self, signals: Mapping[str, Floats], time: float, step: float) -> Signals:
        due = self._steps_before_zero + math.floor((time + step) / self._setup.period + 1e-6)
        while self._steps < due:
            self._advance(signals)
        return self._outputs

    def _advance(self, signals: Mapping[str, Floats]) -> None:
        self._instance.step(signals, self._steps * self._setup.period, self._setup.period)
        self._steps += 1
        self._read()

    def _read(self) -> None:
        self._outputs = self._instance.read()


class ForeignPlant(ForeignParticipant):
    """Settles before time 0 at the initial thrust coefficient, as our plants start settled at it."""

    def has_parameter(self, name: str) -> bool:
        return name == INITIAL_THRUST

    def start(self, signals: Mapping[str, Floats], **parameters: Any) -> Signals:
        setup, farm = self._setup, self._setup.farm
        thrust = parameters.get(INITIAL_THRUST, setup.initial_thrust)
        free_wind = np.full(len(farm), signals["free_wind_speed"][0])
        self._outputs = {}
        own = {INITIAL_THRUST: thrust} if INITIAL_THRUST in setup.parameters.variables else {}
        super().start(self._with_pitch_and_torque({**signals, **self._holding(thrust, free_wind)}), **own)
        self._settle(signals, thrust)
        self._steps_before_zero = self._steps
        if thrust >= BETZ_THRUST:
            self._check_scale()
        return self._outputs

    def _holding(self, thrust: float, wind_speed: Floats) -> Signals:
        farm = self._setup.farm
        power = np.minimum(disk_power(farm, np.maximum(np.nan_to_num(wind_speed), 0.0), thrust), farm.rated_power)
        return {
            "thrust_coefficient_setpoint": np.full(len(farm), thrust),
            "power_setpoint": farm.rated_power if thrust >= BETZ_THRUST else power,
        }

    def _settle(self, signals: Mapping[str, Floats], thrust: float) -> None:
        """Unless the user gives a time: until power has been steady for one passage of the wind through the farm."""
        setup, farm = self._setup, self._setup.farm
        passage = math.hypot(np.ptp(farm.x), np.ptp(farm.y)) / max(signals["free_wind_speed"][0], 3.0)
        longest = min(_TURBINE_SETTLING + 3 * passage, _LONGEST_SETTLING)
        end = longest if setup.settling_time is None else setup.settling_time
        steady_power, steady_since = math.inf, 0.0
        while (time := self._steps * setup.period + 1e-9) < end:
            power = float(self._outputs["farm_power"][0])
            if not abs(power - steady_power) <= _STEADY * abs(power):
                steady_power, steady_since = power, time
            elif setup.settling_time is None and time - steady_since > max(passage, _TURBINE_SETTLING):
                break
            self._advance({**signals, **self._holding(thrust, self._outputs["wind_speed"])})

    def _advance(self, signals: Mapping[str, Floats]) -> None:
        super()._advance(self._with_pitch_and_torque(signals))
        if not np.isfinite(self._outputs["power"]).all():
            wire = self._setup.wiring.outputs["power"][int(np.argmin(np.isfinite(self._outputs["power"])))]
            time = self._steps * self._setup.period
            raise SimulationError(f"{self.name}: {wire.variable.name} is not finite at {time:g} s of its own time.")

    def _with_pitch_and_torque(self, signals: Mapping[str, Floats]) -> Mapping[str, Floats]:
        """Where the plant takes pitch and torque but is given power, invert the farm's rotor tables."""
        if "pitch_setpoint" in signals or "power_setpoint" not in signals:
            return signals
        if "pitch_setpoint" not in self._setup.wiring.inputs:
            return signals
        farm = self._setup.farm
        wind_speed = self._outputs["wind_speed"] if self._outputs else np.full(len(farm), signals["free_wind_speed"][0])
        rotor_speed = self._outputs.get("rotor_speed", scheduled_speed(farm, wind_speed))
        pitch, torque = pitch_and_torque(farm, wind_speed, rotor_speed, signals["power_setpoint"])
        return {**signals, "pitch_setpoint": pitch, "torque_setpoint": torque}

    def _read(self) -> None:
        super()._read()
        self._outputs.setdefault("farm_power", self._outputs["power"].sum(keepdims=True))

    def _check_scale(self) -> None:
        """A missing unit is silent otherwise: the reference scales with whatever the plant gives."""
        power, most = self._outputs["power"].sum(), available_power(self._setup.farm, self._outputs["wind_speed"]).sum()
        if self._steps and most > 0 and not 0.02 < power / most < 5:
            log.warning(
                "%s gives %.4g W flat out, where this farm could give %.4g W. Check plant.units and --farm.",
                *(self.name, power, most),
            )
