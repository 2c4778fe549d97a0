"""FAST.Farm's turbines, under a farm controller's setpoints."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from adapters.fastfarm.case import scale_of, write_case
from adapters.fastfarm.deck import Deck
from adapters.fastfarm.process import MEASURED, FastFarmProcess
from adapters.fastfarm.programs import find_fastfarm, findings, rosco_library
from adapters.fastfarm.progress import Progress
from adapters.fastfarm.settings import FastFarmSettings
from adapters.fastfarm.stored_run import StoredRun
from adapters.fastfarm.wiring import check_case, check_yaw
from windfmu.arrays import Bools, Floats
from windfmu.errors import SimulationError
from windfmu.farm import Farm, Turbine
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.farm.wakes import all_wakes, turn
from windfmu.model import Plant, PlantInputs, PlantOutputs
from windfmu.model.yaw_drive import drive_yaw, facing
from windfmu.physics.disk import thrust_from_force
from windfmu.physics.rotor_control import FEATHERED, steady_power

log = logging.getLogger(__name__)

_WAKE_SPEED = 0.7  # of the free wind
_ROTOR_SETTLING = 40.0  # s
_SIMILARITY = {"power": 2, "thrust": 2, "rotor_speed": -1, "shaft_torque": 3, "tower_moment": 3}  # powers of the scale
_NOT_PHYSICAL = {  # settings that leave a flat-out run as it is
    "actuation",
    "yaw_rate",
    "initial_thrust_coefficient",
    "settling_time",
    "cache",
    "output_folder",
    "timeout",
}


class FastFarm(Plant[FastFarmSettings]):
    """Your own FAST.Farm, with each turbine's controller wrapped so that it obeys the farm's.

    Under a power setpoint P the turbine's controller runs on, and the generator's torque is capped:

        T = min(T_own, P / (efficiency x generator speed))

    The rotor then speeds up until that controller pitches. A thrust setpoint becomes the power that the rotor table
    gives at this C_T, in the last measured wind and rotor speed. Pitch and torque setpoints replace the controller's
    own. A stopped turbine drops its torque and feathers. FASTFARM_EXE names the program. Without `input_file`, the
    turbines are the NREL 5MW of the `rosco` package, in the wind of the start, with turbulence from TurbSim.

    The yaw drive's rate is added to that of the turbine's controller, which is kept from seeing the offset. A case
    that windfmu writes has fixed nacelles until an offset is asked for, and is then run again with ones that turn.
    """

    settings_class = FastFarmSettings
    optional_outputs = ("rotor_speed", "pitch", "shaft_torque", "tower_moment")
    extra_inputs, extra_outputs = ("yaw_setpoint",), ("yaw",)
    restorable = False
    _process: FastFarmProcess | None = None
    _stored: StoredRun | None = None
    _yaw: Floats

    @classmethod
    def check(cls, farm: Farm, settings: FastFarmSettings) -> None:
        if settings.input_file:
            check_case(Deck(Path(settings.input_file).absolute()), farm, settings.period)
        else:
            scale_of(farm)

    @classmethod
    def findings(cls) -> Iterator[tuple[str, str, bool]]:
        return findings()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()
        if self._stored:
            self._stored.save()

    def start(self, inputs: PlantInputs) -> PlantOutputs:
        self.close()
        farm, settings = self.farm, self.settings
        self._wind = speed, direction = inputs.free_wind_speed, inputs.wind_direction
        self._scale, self._warned = 1.0 if settings.input_file else scale_of(farm), False
        self._stored, self._past = None, list[Floats]()
        self._yaw, self._turned = np.zeros(len(farm)), np.zeros(len(farm), dtype=bool)
        if settings.cache and not settings.output_folder:
            facts = [farm.to_dict(), settings.model_dump(exclude=_NOT_PHYSICAL), self._wind]
            source = Path(settings.input_file) if settings.input_file else rosco_library()
            self._stored = StoredRun(facts, [find_fastfarm(), source])
        self._flat_out, self._launched = True, False
        self._now = self._outputs(self._advance(None))

        farthest = all_wakes(farm, direction).distance.max(initial=0.0)
        settling = settings.settling_time or _ROTOR_SETTLING * self._scale + farthest / (_WAKE_SPEED * max(speed, 3.0))
        thrust, progress = np.full(len(farm), settings.initial_thrust_coefficient), Progress()
        for period in range(math.ceil(settling / settings.period - 1e-9)):
            progress(f"developing the wakes, {period * settings.period:.0f} of {settling:.0f} s")
            self._now = self._outputs(self._advance(self._orders(inputs.available, self._power_for(thrust))))
        return self._now

    def step(self, inputs: PlantInputs) -> PlantOutputs:
        self._mind_the_wind(inputs)
        yaw_change = self._turn_rotors(inputs)
        actuation, pitch, torque = self.settings.actuation, inputs.pitch_setpoint, inputs.torque_setpoint
        if actuation == "pitch_torque" and pitch is not None and torque is not None:
            orders = self._orders(inputs.available, np.inf, np.minimum(torque, self.farm.each("max_torque")), pitch)
        elif actuation == "thrust":
            orders = self._orders(inputs.available, self._power_for(inputs.thrust_coefficient_setpoint))
        else:
            orders = self._orders(inputs.available, inputs.power_setpoint)
        orders[:, 3] = np.where(yaw_change, yaw_change, np.nan)
        self._now = self._outputs(self._advance(orders))
        return self._now

    def _turn_rotors(self, inputs: PlantInputs) -> Floats:
        """The degrees by which each rotor turns in this period."""
        settings = self.settings
        yaw = drive_yaw(self._yaw, inputs, settings.yaw_rate, settings.period)
        if settings.input_file:
            for turbine in np.flatnonzero((yaw != 0) & ~self._turned):
                check_yaw(Deck(Path(settings.input_file).absolute()), int(turbine), len(self._past) * settings.period)
        elif yaw.any() and not self._turned.any():
            if settings.turbine_model == "quick":
                log.warning("The quick turbine loses too much power in yaw. Steer with plant.turbine_model = full.")
            if self._process:
                self._process.close()
                self._process, self._launched = None, False
        change, self._yaw, self._turned = yaw - self._yaw, yaw, self._turned | (yaw != 0)
        return change

    def _mind_the_wind(self, inputs: PlantInputs) -> None:
        speed, direction = self._wind
        changed = abs(inputs.free_wind_speed - speed) > 0.02 * speed or abs(turn(direction, inputs.wind_direction)) > 2
        if changed and not self._warned:
            self._warned = True
            log.warning("FAST.Farm does not follow changes of the wind. Put them in a case of your own, input_file.")

    def _power_for(self, thrust: Floats) -> Floats:
        """A setpoint at or above the rotor's best point means no limit."""
        best = np.minimum([turbine.rotor.optimum.thrust_coefficient for turbine in self.farm.turbines], BETZ_THRUST)
        part = facing(self._yaw)
        loss: Floats = np.ones(len(thrust))
        if self.settings.turbine_model == "quick" and not self.settings.input_file:  # AeroDisk's rule
            part = np.cos(np.radians(self._yaw))
            loss = part**2
        thrust = thrust / (part**2 * loss)
        if (thrust >= best).all():
            return self.farm.rated_power
        power = loss * steady_power(self.farm, self._now.wind_speed * part, thrust, self._now.rotor_speed)
        return np.where(thrust >= best, self.farm.rated_power, power)

    def _orders(
        self, available: Bools, power: Floats | float, torque: Floats | float = np.nan, pitch: Floats | float = np.nan
    ) -> Floats:
        """For `FastFarmProcess.order`, at FAST.Farm's scale, with no turn."""
        limit = np.where(power >= self.farm.rated_power, np.nan, power / self._scale**2)
        torque, pitch = np.where(available, torque / self._scale**3, 0.0), np.where(available, pitch, FEATHERED)
        return np.column_stack([limit, torque, pitch, np.full(len(limit), np.nan)])

    def _advance(self, orders: Floats | None) -> Floats:
        """The measurements after one more period, or at time 0. FAST.Farm starts only if the stored run lacks them."""
        self._flat_out &= orders is None or bool(np.isnan(orders).all())
        rows = self._stored.rows if self._stored and self._flat_out else None
        self._past += [] if orders is None else [orders]
        if self._process is None and rows is not None and len(self._past) < len(rows):
            return rows[len(self._past)]
        process = self._process or self._catch_up()
        if orders is not None:
            process.order(orders)
        values = self._measure(process)
        if rows is not None and len(self._past) == len(rows):
            rows.append(values)
        return values

    def _catch_up(self) -> FastFarmProcess:
        """Start FAST.Farm, and run the periods that were replayed, or were run with fixed nacelles."""
        if self._launched:
            raise SimulationError("FAST.Farm has ended. Open the plant again.")
        farm, settings, progress, self._launched = self.farm, self.settings, Progress(), True
        yawing, periods = bool(self._turned.any()) and not settings.input_file, len(self._past)

        def case(folder: Path) -> Path:
            own = settings.input_file
            return Path(own).absolute() if own else write_case(folder, farm, settings, *self._wind, yawing)

        types = list(farm.turbines) if settings.input_file else [Turbine()] * len(farm)
        process = self._process = FastFarmProcess(case, types, settings.period / self._scale, settings)
        for period in range(periods):
            progress(f"developing the wakes, {period * settings.period:.0f} of {periods * settings.period:.0f} s")
            if period:
                process.order(self._past[period - 1])
            power, stored = self._measure(process)[0], self._stored
            if stored and not yawing and not np.allclose(power, stored.rows[period][0], rtol=0.01, atol=1e3):
                stored.discard()
                self.close()
                raise SimulationError(
                    "FAST.Farm no longer gives its stored greedy run, so one of its inputs has changed. That run is "
                    "now dropped: run again. plant.cache = false never stores one."
                )
        return process

    def _measure(self, process: FastFarmProcess) -> Floats:
        try:
            return process.measure()
        except BaseException:
            self.close()
            raise

    def _outputs(self, values: Floats) -> PlantOutputs:
        now = {name: row * self._scale ** _SIMILARITY.get(name, 0) for name, row in zip(MEASURED, values, strict=True)}
        now["wind_speed"] = np.maximum(now["wind_speed"], 0.0)
        coefficient = thrust_from_force(self.farm, now["wind_speed"], now["thrust"])
        return PlantOutputs(**now, thrust_coefficient=coefficient, extra={"yaw": self._yaw.copy()})
