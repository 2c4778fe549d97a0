"""Exporting models as FMUs."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.files import scratch_folder
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.export import export_fmu
from windfmu.fmi.rehearsal import compile_kernels
from windfmu.host.standalone import make_standalone, runtime_for
from windfmu.model import Model
from windfmu.model.reference import Reference
from windfmu.model.registry import ROLES, load_model, model_names, registered, role_of, short_name
from windfmu.scenario.loading import SECTIONS, PathLike, Scenario, load_scenario
from windfmu.scenario.playlist import load_playlist, reference_settings

log = logging.getLogger(__name__)

_DEFAULTS = Scenario.from_document("defaults", {})


def build(
    models: PathLike | Iterable[PathLike] = (),
    *,
    farm: PathLike | Farm | None = None,
    settings: Mapping[str, Any] | None = None,
    out: PathLike = "fmus",
    ports: str | None = None,
    fmi: int = 2,
    standalone: bool = False,
    runtime: PathLike | None = None,
) -> list[Path]:
    """Export models as FMUs, as `windfmu build` does. Their kernels are left compiled in this machine's cache.

    Args:
        models: One or several of: a name, `FILE.py`, `FILE.py:Class`. With none, every installed model is exported.
        farm: The farm that the FMUs are for: a built-in one's name, a layout file or a `Farm`.
        settings: Start values, such as `{"controller.horizon": 200}`. Each goes to the models that have it.
        out: The folder that gets `<model>.fmu`.
        ports: A tool whose signal names the controllers get in place of ours, such as "simwindfarm".
        fmi: The version of the FMI standard, 2 or 3.
        standalone: Put this Python into each FMU, so that the machine that runs it needs none.
        runtime: A Windows Python to put in instead: an embeddable zip archive, or a folder.

    Returns:
        The paths of the FMUs.

    Examples:
        >>> [path.name for path in windfmu.build("pi", farm="row-5", out="fmus")]
        ['pi.fmu']
    """
    if fmi not in (2, 3):
        raise UserError(f"The FMI version is 2 or 3, not {fmi!r}.")
    carried = runtime_for(standalone, runtime)
    names = [os.fspath(name) for name in ([models] if isinstance(models, str | os.PathLike) else models)]
    classes = _by_file_name(names or model_names("controller" if ports else None))
    given = dict(settings or {})
    own = {f"{role_of(model)}.{name}" for model in classes.values() for name in model.settings_class.model_fields}
    _refuse_strays(given, own)
    scenario = load_scenario(_DEFAULTS, farm=farm, settings={k: v for k, v in given.items() if k not in own})
    layout = scenario.load_farm()
    blueprints = [_blueprint(name, model, layout, scenario, given) for name, model in classes.items()]
    if ports:
        offered = registered("ports")
        if ports not in offered.names:
            raise unknown_name("set of ports", ports, offered.names)
        blueprints = [offered[ports].load()(blueprint) for blueprint in blueprints]
    if carried:
        with scratch_folder() as scratch:
            drafts = [export_fmu(each, scratch / f"{each.name}.fmu", fmi=fmi) for each in blueprints]
            return [make_standalone(draft, Path(out) / draft.name, carried) for draft in drafts]
    paths = [export_fmu(blueprint, Path(out) / f"{blueprint.name}.fmu", fmi=fmi) for blueprint in blueprints]
    for blueprint in blueprints:
        try:
            compile_kernels(blueprint)
        except Exception as error:  # the FMU may be meant for a machine that has what this one lacks
            log.warning("%s does not run here, so its kernels are not compiled yet: %s", blueprint.name, error)
    return paths


def _by_file_name(names: list[str]) -> dict[str, type[Model[Any]]]:
    """Several classes from one file are told apart by their own names."""
    models = {name: load_model(name) for name in names}
    stems = Counter(map(short_name, models))
    classes = {short_name(name) + f"_{m.__name__}" * (stems[short_name(name)] > 1): m for name, m in models.items()}
    if len(classes) < len(models):
        raise UserError("Two of these models would be written to the same file. Build them into separate folders.")
    return classes


def _refuse_strays(keys: Iterable[str], own: set[str]) -> None:
    """Refuse a setting that would reach none of the FMUs."""
    known = own | {f"reference.{name}" for name in SECTIONS["reference"].model_fields}
    for key in keys:
        section = key.partition(".")[0]
        if section in ROLES and key not in known:
            siblings = [name for name in known if name.startswith(f"{section}.")]
            raise unknown_name("setting", key, siblings, "" if siblings else f"No {section} is being built.")
        if section in ("cosim", "sensors", "actuators", "sensor_faults", "metrics"):
            raise UserError(f"{key} belongs to a run, not to an FMU. Use it with `windfmu run`.")


def _blueprint(name: str, model: type[Model[Any]], farm: Farm, scenario: Scenario, given: dict[str, Any]) -> Blueprint:
    role, duration = role_of(model), scenario.general.duration
    aliases = {"seed": "seed", "turbulence_intensity": "wind.turbulence_intensity"}
    values = reference_settings(scenario).model_dump() if model is Reference else {}
    for entry in model.settings_class.declarations():
        value = given.get(f"{role}.{entry.name}", given.get(aliases.get(entry.name, "")))
        if value is not None:
            values[entry.name] = str(Path(value).expanduser().absolute()) if entry.path and value else value
    settings = model.settings_class.parse(values, role)
    model.check(farm, settings)
    if model is Reference:
        return Blueprint(name, model, farm, settings, playlist=load_playlist(scenario, farm), duration=duration)
    wind = {
        "free_wind_speed": np.array([scenario.wind.speed]),
        "wind_direction": np.array([scenario.wind.direction]),
    }
    return Blueprint(name, model, farm, settings, wind, duration=duration)
