"""Any windfmu controller as the controller of a user's own Hercules model."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from adapters.hercules.case import as_setpoints
from windfmu.arrays import Floats
from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm, Turbine
from windfmu.host.stepping import open_controller
from windfmu.scenario.loading import ModelLike, PathLike

Reference = str | float | Callable[[float], float]


class HerculesController:
    """Makes a wind farm in your own Hercules model follow a reference. Use it in a `with` block.

    After each step, its `outputs` holds all the controller's outputs, in SI units.

    Args:
        model: A `HerculesModel`.
        controller: A name, a class, `FILE.py` or `FILE.fmu`, as for `windfmu.open_controller`.
        reference: The wind farm's target in kW, like all power in Hercules: the name of a column of the model's
            external data, a function of the time in seconds, or a number.
        preview: How many seconds ahead the controller sees the reference.
        settings: The controller's, as for `windfmu.open_controller`.
        component: The wind farm's name, if the model has several.
        farm: What the controller is told of the farm. By default that comes from the model's FLORIS input.

    Examples:
        >>> from adapters.hercules import HerculesController
        >>> def simulate(model):
        ...     with HerculesController(model, "centralized_mpc", reference="wind_power_reference") as controller:
        ...         model.assign_controller(controller)
        ...         model.run()
    """

    def __init__(
        self,
        model: Any,
        controller: ModelLike,
        reference: Reference,
        *,
        preview: float = 0.0,
        settings: Mapping[str, Any] | None = None,
        component: str | None = None,
        farm: PathLike | Farm | None = None,
    ) -> None:
        self._name, self._wind_farm = _find_wind_farm(model, component)
        self._reference = _as_function(reference, model)
        if not 0 <= preview < np.inf:
            raise UserError(f"preview is a time in seconds, 0 or more, not {preview}.")
        given = {name.removeprefix("controller."): value for name, value in (settings or {}).items()}
        if not str(controller).lower().endswith(".fmu"):  # a file keeps the parameters that it was exported with
            given = {"period": max(float(model.dt), 1.0), "actuation": "power", "actuation_delay": 0} | given
        with ExitStack() as stack:
            described = _farm_of(self._wind_farm, self._name) if farm is None else farm
            self._controller = opened = stack.enter_context(open_controller(controller, described, given))
            if len(opened.farm) != (count := self._wind_farm.n_turbines):
                raise UserError(f"The farm {opened.farm.name!r} has {len(opened.farm)} turbines, Hercules's {count}.")
            if "power_setpoint" not in opened.outputs:
                raise UserError(f"Hercules takes power setpoints, which {controller} does not give.")
            self._stack = stack.pop_all()
        self._ahead = opened.period * np.arange(int(preview / opened.period + 1e-9) + 1)
        self.outputs: dict[str, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the controller, as the end of the `with` block does."""
        self._stack.close()

    def step(self, h_dict: dict[str, Any]) -> dict[str, Any]:
        """What Hercules calls before each step of its plant.

        Args:
            h_dict: Hercules's dictionary of the present state.

        Returns:
            The same dictionary, with this wind farm's `turbine_power_setpoints` written and nothing else changed.
        """
        part, time = h_dict[self._name], float(h_dict["time"])
        targets = 1e3 * self._reference(time + self._ahead)
        self.outputs = self._controller.step(
            time,
            power_reference=targets[0],
            power_reference_preview=targets[1:],
            power=1e3 * np.asarray(part["turbine_powers"], dtype=float),
            wind_speed=self._wind_farm.wind_speeds_withwakes,  # h_dict lacks it at the first step
            wind_direction=part["wind_direction_mean"],
        )
        part["turbine_power_setpoints"] = as_setpoints(self.outputs["power_setpoint"])
        return h_dict


def _find_wind_farm(model: Any, name: str | None) -> tuple[str, Any]:
    if not hasattr(model, "hybrid_plant"):
        raise UserError(f"The first argument is a HerculesModel, not {type(model).__name__}.")
    found = {key: part for key, part in model.hybrid_plant.component_objects.items() if hasattr(part, "turbine_array")}
    if not found:
        raise UserError("This Hercules model has no component of the type WindFarm.")
    if name is None and len(found) > 1:
        raise UserError(f"This Hercules model has the wind farms {', '.join(found)}. Choose one with component=.")
    if name is not None and name not in found:
        raise unknown_name("wind farm", name, found)
    chosen = name or next(iter(found))
    return chosen, found[chosen]


def _as_function(reference: Reference, model: Any) -> Callable[[Floats], Floats]:
    if isinstance(reference, str):
        series = model.external_signals_all
        if reference not in series:
            columns = series.keys() - {"time", "time_utc"}
            raise unknown_name("external signal", reference, columns, "See external_data in the Hercules input.")
        known = np.array([series["time"], series[reference]], dtype=float)
        return lambda times: np.interp(times, known[0], known[1])
    return lambda times: np.array([reference(time) if callable(reference) else reference for time in times], float)


def _farm_of(wind_farm: Any, name: str) -> Farm:
    """Hercules gives every turbine the power curve of the first."""
    core = wind_farm.fmodel.core
    definition = core.farm.turbine_definitions[0]
    curves = definition["power_thrust_table"]
    working = np.compress(np.greater(curves["power"], 0), curves["wind_speed"])
    turbine = Turbine.scaled(
        definition["rotor_diameter"],
        name=definition["turbine_type"],
        hub_height=definition["hub_height"],
        rated_power=1e3 * float(wind_farm.rated_turbine_power),
        cut_in_speed=working[0],
        cut_out_speed=working[-1],
    )
    return Farm(wind_farm.layout_x, wind_farm.layout_y, turbine, name=name, air_density=core.flow_field.air_density)
