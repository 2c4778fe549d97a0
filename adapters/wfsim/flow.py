"""The flow through one farm, kept in a running WFSim."""

import hashlib
import json
import logging
import math
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapters.octave.messages import Message
from adapters.octave.session import Session
from adapters.wfsim.case import WfSimSettings, build_case
from adapters.wfsim.checkout import find_checkout
from windfmu.arrays import Floats
from windfmu.errors import SimulationError, UserError
from windfmu.farm import Farm
from windfmu.files import cache_folder, replacing
from windfmu.physics.disk import wind_power

log = logging.getLogger(__name__)

_LONGEST_STRIDE = 0.75  # cells that the wind may cross in one call; the rotors' force is explicit
_GREEDY = 2.0  # C_T', which a yawed rotor does not exceed either
_SETTLING_ROUNDS = 80
_SETTLED = 1e-5  # of the free wind
_DAMPING, _MEMORY = 0.4, 20
_CACHE_VERSION, _CACHE_BYTES = 1, 2**25


class Rotors(NamedTuple):
    """WFSim takes a step's power from the new C_T' and the disk velocity before the step."""

    power: Floats
    local_thrust: Floats
    disk_velocity: Floats


class WfSimFlow:
    """Arrays are per turbine. `disk_velocity` is what the next step's power comes from.

    `local_thrust` is C_T' cos^2(yaw): WFSim's C_T' refers to the part of the disk velocity that is normal to the rotor.
    """

    disk_velocity: Floats

    def __init__(self, farm: Farm, settings: WfSimSettings) -> None:
        self.farm, self.settings = farm, settings
        self.yaw: Floats = np.zeros(len(farm))
        self._checkout = find_checkout(settings.home)
        self._session = Session(Path(__file__).with_name("windfmu_wfsim.m"), "WFSim", settings.timeout)

    def close(self) -> None:
        self._session.close()

    @property
    def inflow_cells(self) -> int:
        return int(self._case["mesh_Ny"])

    def local_thrust_for(self, power: Floats) -> Floats:
        """The `local_thrust` with which the next step gives `power`."""
        per_unit: Floats = np.maximum(self.settings.powerscale * wind_power(self.farm, self.disk_velocity), 1e-9)
        return power / per_unit / np.cos(np.radians(self.yaw))

    def settle(self, speed: float, direction: float, local_thrust: Floats) -> None:
        """Lay a new mesh along `direction` and find the steady flow, with each turbine within its rating."""
        self._case = build_case(self.farm, self.settings, direction, self._checkout.takes_lmu)
        self._session.ask(home=str(self._checkout.home), **self._case)
        key = [_CACHE_VERSION, self._checkout.digest, self._case, speed, *local_thrust, *self.farm.rated_power]
        key += self.yaw.tolist()
        stored = cache_folder() / "wfsim" / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]}.npy"
        try:
            steady = np.load(stored)
        except (OSError, ValueError, EOFError):
            steady = self._steady_state(speed, local_thrust)
            _store(stored, steady)
        count = len(self.farm)
        self._call(steady[:count], np.full(self.inflow_cells, speed), 0.0, 1e-3, field=steady[count:])

    def advance(self, local_thrust: Floats, inflow: Floats, crossflow: float) -> Rotors:
        """Advance by one period, with each turbine within its rating."""
        case, period = self._case, self.settings.period
        calls = math.ceil(period * inflow.mean() * case["mesh_Nx"] / case["mesh_Lx"] / _LONGEST_STRIDE)
        for _ in range(calls):
            velocity, limited = self.disk_velocity, self._within_rating(local_thrust)
            power = self._call(limited, inflow, crossflow, period / calls)["power"][: len(self.farm)]
        return Rotors(power * (self.farm.diameter / case["turbine_Drotor"]) ** 2, limited, velocity)

    def _within_rating(self, local_thrust: Floats) -> Floats:
        greedy = np.where(self.yaw, _GREEDY * np.cos(np.radians(self.yaw)) ** 2, np.inf)
        return np.minimum(np.minimum(local_thrust, greedy), self.local_thrust_for(self.farm.rated_power))

    def _call(
        self, local_thrust: Floats, inflow: Floats, crossflow: float, duration: float, **field: Floats
    ) -> Message:
        idle = (0, len(self._case["diameter"]) - len(self.farm))
        reply = self._session.ask(
            CT_prime=np.pad(local_thrust / np.cos(np.radians(self.yaw)) ** 2, idle),
            phi=np.pad(-self.yaw, idle),  # WFSim's positive angle moves the wake to +y
            inflow=inflow,
            crossflow=crossflow,
            h=2 * duration if self._checkout.halves_step else duration,
            send_field=bool(field),
            **field,
        )
        self.disk_velocity = reply["disk_velocity"][: len(self.farm)]
        if not (self.disk_velocity < 1e3).all():
            raise SimulationError("WFSim's flow has diverged. Lower plant.period or the turbulence, or add cells.")
        return reply

    def _steady_state(self, speed: float, wanted: Floats) -> Floats:
        """C_T' and the flow field, end to end: Anderson acceleration of steps as long as the wind's passage.

        WFSim's own steady solve drops its damping as it goes, and diverges on large farms.
        """
        count, cells = len(self.farm), self._case["mesh_Nx"] * self.inflow_cells
        inflow, passage = np.full(self.inflow_cells, speed), self._case["mesh_Lx"] / speed
        self.disk_velocity = np.full(count, speed)
        point = np.concatenate([self._within_rating(wanted), np.full(cells, speed), np.zeros(cells)])
        history: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)
        best = (math.inf, point)
        for _ in range(_SETTLING_ROUNDS):
            field = self._call(np.clip(point[:count], 0, wanted), inflow, 0.0, passage, field=point[count:])["field"]
            residual = np.concatenate([self._within_rating(wanted), field]) - point
            error = float(np.abs(residual).max() / speed)
            best = min(best, (error, point), key=lambda entry: entry[0])
            if error < _SETTLED:
                break
            if error > 0.13:  # too far off for extrapolation
                history.clear()
            history.append((point, residual))
            moves, changes = (np.diff(part, axis=0).T for part in zip(*history, strict=True))
            weights = np.linalg.lstsq(changes, residual, rcond=None)[0]
            damping = min(_DAMPING, 0.27 / error)
            point = point + damping * residual - (moves + damping * changes) @ weights
        if best[0] > 100 * _SETTLED:
            log.warning("WFSim's flow did not settle fully, so power drifts at first.")
        return best[1]


def _store(path: Path, steady: Floats) -> None:
    """Add to the cache, and drop its oldest entries beyond the limit. A run does not need it."""
    with suppress(OSError, UserError):
        with replacing(path) as draft:
            np.save(draft, steady)
        size = 0
        for entry in sorted(path.parent.glob("*.npy"), key=lambda entry: -entry.stat().st_mtime):
            size += entry.stat().st_size
            if size > _CACHE_BYTES:
                entry.unlink()
