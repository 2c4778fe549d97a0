"""Turning a scenario into three components that fit each other."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from windfmu.cosim.actuators import Actuators
from windfmu.cosim.baseline import conditions, greedy_profile, greedy_run, initial_thrust
from windfmu.cosim.sensors import Sensors
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.coefficients import BETZ_THRUST
from windfmu.fmi.blueprint import Blueprint
from windfmu.host.components import Component, ModelComponent, component
from windfmu.host.participant import Participant
from windfmu.limits import MAX_STEPS
from windfmu.model.reference import Reference
from windfmu.model.signals import Signals
from windfmu.scenario.loading import Choice, Scenario
from windfmu.scenario.playlist import load_playlist, reference_settings

log = logging.getLogger(__name__)

Progress = Callable[[str, float], None]
"""Called with the name of a phase and the fraction of it that is done."""

# Settings that follow from the rest of the scenario. scenario.toml holds them only if the user set them, so that
# a change to that rest carries through.
_DERIVED = (
    "actuation",
    "actuation_delay",
    "initial_thrust_coefficient",
    "nominal_frequency",
    "seed",
    "turbulence_intensity",
)


@dataclass
class System:
    scenario: Scenario  # with the models' settings filled in
    farm: Farm
    reference: ModelComponent
    controller: Component
    plant: Component
    open_plant: Participant  # the instance that was measured, which also serves the run
    plant_parameters: dict[str, float]  # what the measurements decided, for each start of that instance
    step: float
    steps: int
    player: Reference  # the reference model, for questions outside the co-simulation
    first_measurements: Signals
    sensors: Sensors
    actuators: Actuators
    actuation: str  # the kind of setpoint that the plant obeys

    @property
    def greedy_power(self) -> float:
        return self.player.settings.greedy_power


@contextmanager
def assemble(
    scenario: Scenario, folder: Path, progress: Progress, in_process: bool = False, greedy_power: float = 0.0
) -> Iterator[System]:
    """Check the scenario, measure the plant, and set up the components. `folder` is scratch space.

    The plant stays open inside the block. A `greedy_power` that is known spares the run that measures it.
    """
    farm, duration, seed = scenario.load_farm(), scenario.general.duration, scenario.general.seed
    controller, plant = _pair(scenario, farm, in_process)
    _check_steering(controller, plant)
    playlist = load_playlist(scenario, farm)
    sensors = Sensors(scenario, len(farm), controller.ports.inputs)

    step = scenario.cosim.step or min(controller.period, plant.period)
    if not (step >= 0.01 and duration / step <= MAX_STEPS):
        raise UserError(f"A run takes at most {MAX_STEPS} steps of 0.01 s or more. Raise cosim.step, now {step:g} s.")
    jacobi = scenario.cosim.scheme == "jacobi"
    # Models with equal periods step together, so under Jacobi a setpoint misses one whole step of the plant.
    delay = math.floor(max(step, plant.period) / controller.period + 0.5) if jacobi else 0
    actuation, actuators = _actuation(scenario, controller, plant), Actuators(scenario.actuators, farm, step)
    controller.propose(actuation=actuation, actuation_delay=delay, seed=seed)
    if playlist.nominal_frequency is not None:
        controller.propose(nominal_frequency=float(playlist.nominal_frequency[0]))
        if not controller.settings.get("droop", 1):
            log.warning("The frequency has no effect while controller.droop is 0. Set it, for example to 0.04.")
    plant.propose(actuation=actuation, seed=seed, turbulence_intensity=scenario.wind.turbulence_intensity)

    settings = reference_settings(
        scenario, period=step, preview_period=controller.period, preview_steps=controller.preview_size
    )
    with plant.open(folder / "plant") as instance:
        flat_out = "thrust" if "thrust" in plant.actuations else "power"
        player = Reference(farm, settings, playlist)
        if not greedy_power:
            greedy = greedy_run(instance, player, duration, step, flat_out, lambda done: progress("Greedy run", done))
            greedy_power = max(float(greedy[1].mean()), 0.0)
            if scenario.wind.file:
                playlist = replace(playlist, greedy_profile=greedy_profile(greedy, scenario.reference.greedy_window))
        settings = settings.model_copy(update={"greedy_power": greedy_power})
        player, start = Reference(farm, settings, playlist), {}
        if instance.has_parameter(name := "initial_thrust_coefficient") and name not in scenario.plant.settings:
            # A reserve has no first target to settle at, and with a settling time each trial start is a long
            # simulation. The controller then takes over a farm that runs flat out.
            flat = controller.settings.get("mode") == "reserve" or instance.has_parameter("settling_time")
            start = {name: BETZ_THRUST if flat else initial_thrust(instance, player)}
            plant.propose(**start)
        first_measurements = instance.start(conditions(player, 0.0), **start)

        blueprint = Blueprint("reference", Reference, farm, settings, playlist=playlist, duration=duration)
        yield System(
            scenario=replace(
                scenario, controller=_resolved(scenario.controller, controller), plant=_resolved(scenario.plant, plant)
            ),
            farm=farm,
            reference=ModelComponent(blueprint, in_process=in_process),
            controller=controller,
            plant=plant,
            open_plant=instance,
            plant_parameters=start,
            step=step,
            steps=max(math.ceil(duration / step - 1e-9), 1),
            player=player,
            first_measurements=first_measurements,
            sensors=sensors,
            actuators=actuators,
            actuation=actuation,
        )


def _pair(scenario: Scenario, farm: Farm, in_process: bool) -> tuple[Component, Component]:
    """The controller and the plant. An FMU file comes second, to learn of the signals that the other declares."""
    made = partial(component, farm=farm, duration=scenario.general.duration, in_process=in_process)
    if scenario.controller.is_fmu and not scenario.plant.is_fmu:
        plant = made(scenario.plant, "plant")
        return made(scenario.controller, "controller", partner=plant.ports), plant
    controller = made(scenario.controller, "controller")
    return controller, made(scenario.plant, "plant", partner=controller.ports)


def _actuation(scenario: Scenario, controller: Component, plant: Component) -> str:
    common = [kind for kind in controller.actuations if kind in plant.actuations]
    wished = scenario.controller.settings.get("actuation") if scenario.actuators.ideal else "power"
    if wished is None and common[:1] == ["thrust"] and controller.uses_follower:
        wished = plant.settings.get("actuation")  # the plant's own default: real turbines take power
    usual = wished if wished in common else common[0] if common else plant.actuations[0]
    chosen = scenario.plant.settings.get("actuation", usual)
    if chosen != "power" and not scenario.actuators.ideal:
        raise UserError(f"The actuators act on power setpoints, but {plant.name} obeys {chosen}. See plant.actuation.")
    if chosen not in controller.actuations:
        raise UserError(
            f"{plant.name} obeys {chosen} setpoints, which {controller.name} does not give. "
            f"It gives: {', '.join(controller.actuations)}. See plant.actuation."
        )
    return str(chosen)


def _check_steering(controller: Component, plant: Component) -> None:
    if controller.steers and "yaw_setpoint" not in plant.ports.inputs:
        raise UserError(
            f"{plant.name} has no input yaw_setpoint, so its wakes cannot be steered. Choose the plant turbine_farm, "
            "floris, wfsim or fastfarm, or set controller.wake_steering=false."
        )


def _resolved(choice: Choice, part: Component) -> Choice:
    return replace(
        choice, settings={k: v for k, v in part.settings.items() if k in choice.settings or k not in _DERIVED}
    )
