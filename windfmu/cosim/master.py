"""The closed loop."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from pathlib import Path

from windfmu.cosim.actuators import Actuators
from windfmu.cosim.system import System
from windfmu.host.participant import Participant
from windfmu.model.signals import Signals

Rows = Generator[tuple[float, Signals], None, None]
Link = Callable[[Signals, float], Signals]
"""What arrives at a time, given what is sent."""


def closed_loop(
    reference: Participant,
    controller: Participant,
    plant: Participant,
    step: float,
    steps: int,
    delay: int,
    sensors: Link,
    actuators: Actuators,
    plant_parameters: Mapping[str, float] | None = None,
) -> Rows:
    """Yield the time and every model's outputs at that time, from 0 to the end.

    With a `delay` of 0, as under Gauss-Seidel, the plant steps with the setpoints that the controller has just
    computed. With 1, as under Jacobi, all models step with the outputs from before.
    """
    played = reference.start({})
    measured = plant.start(played, **(plant_parameters or {}))
    setpoints = controller.start(played | measured)
    actuators.start(setpoints)
    under_way = deque([setpoints] * delay)
    yield 0.0, played | measured | setpoints
    for k in range(steps):
        time = k * step
        under_way.append(setpoints := controller.step(played | sensors(measured, time), time, step))
        measured = plant.step(played | actuators.carry(under_way.popleft()), time, step)
        played = reference.step({}, time, step)
        yield round((k + 1) * step, 9), played | measured | setpoints


def cosimulate(system: System, folder: Path) -> Rows:
    """Open a system's reference and controller, with their files in `folder`, and close the loop."""
    with (
        system.reference.open(folder / "reference") as reference,
        system.controller.open(folder / "controller") as controller,
    ):
        delay = int(system.scenario.cosim.scheme == "jacobi")
        models, sensors = (reference, controller, system.open_plant), system.sensors.read
        yield from closed_loop(
            *models, system.step, system.steps, delay, sensors, system.actuators, system.plant_parameters
        )
