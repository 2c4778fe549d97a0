"""A scenario: loading one, overriding its settings, and writing it back."""

import copy
import logging
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from windfmu.errors import UserError, unknown_name
from windfmu.farm import Farm
from windfmu.farm.builtin import BUILTIN_FARMS, builtin_farm
from windfmu.model import Model
from windfmu.model.registry import Role, load_model, name_of, split_source
from windfmu.readers.layout import read_farm, with_turbine_options
from windfmu.readers.options import LayoutOptions, TurbineOptions
from windfmu.readers.scenario import read_toml
from windfmu.scenario.advice import refuse_misplaced, refuse_numbers_for_files
from windfmu.scenario.sections import (
    ActuatorsSection,
    CosimSection,
    FarmSection,
    FrequencySection,
    General,
    MetricsSection,
    Outage,
    ReferenceSection,
    SensorFault,
    SensorsSection,
    WindSection,
)
from windfmu.settings import Settings, as_text

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
DEFAULT_SCENARIO = "tracking-10"
BUILTIN_FOLDER = Path(__file__).with_name("builtin")
SECTIONS: dict[str, type[Settings]] = {
    "farm": FarmSection,
    "turbine": TurbineOptions,
    "reference": ReferenceSection,
    "wind": WindSection,
    "frequency": FrequencySection,
    "cosim": CosimSection,
    "sensors": SensorsSection,
    "actuators": ActuatorsSection,
    "metrics": MetricsSection,
}
SCHEDULES: dict[str, type[Settings]] = {"outages": Outage, "sensor_faults": SensorFault}
_DEFAULT_MODELS: dict[Role, str] = {"controller": "centralized_mpc", "plant": "frandsen"}
_MAPPING = {"signals", "units", "first_index"}  # ties any FMU file to our signals
_MASKS = {  # while the first is set, the others have no effect
    "reference.power": ("reference.base", "reference.amplitude", "reference.file", "reference.times"),
    "reference.file": ("reference.times",),
    "wind.file": ("wind.speed",),
}

Document = dict[str, Any]
PathLike = str | os.PathLike[str]
ModelLike = PathLike | type[Model[Any]]
Classes = Mapping[Role, type[Model[Any]] | None]


@dataclass(frozen=True)
class Choice:
    """A model's name or file, and the settings given for it. They are checked when the model is known."""

    name: str
    settings: dict[str, Any] = field(default_factory=dict)
    model: type[Model[Any]] | None = None
    """The class, if it was given in Python."""

    @property
    def is_fmu(self) -> bool:
        return self.name.lower().endswith(".fmu")


@dataclass(frozen=True)
class Scenario:
    name: str
    general: General
    controller: Choice
    plant: Choice
    farm: FarmSection
    turbine: TurbineOptions
    reference: ReferenceSection
    wind: WindSection
    frequency: FrequencySection
    cosim: CosimSection
    sensors: SensorsSection
    actuators: ActuatorsSection
    metrics: MetricsSection
    outages: tuple[Outage, ...]
    sensor_faults: tuple[SensorFault, ...]
    layout: Document | None = None
    """A farm given in Python, as `Farm.to_dict` writes it. It takes the place of `farm.name`."""

    def load_farm(self) -> Farm:
        if self.layout is not None:
            try:
                farm = with_turbine_options(Farm.from_dict(self.layout), self.turbine)
            except (KeyError, TypeError, IndexError) as error:
                raise UserError(f"The scenario's [layout] is incomplete or damaged: {error!r}") from error
        elif _is_farm_file(self.farm.name):
            farm = read_farm(Path(self.farm.name), self.farm, self.turbine)
        else:
            farm = with_turbine_options(builtin_farm(self.farm.name), self.turbine)
        if self.farm.air_density:
            return Farm.from_dict(farm.to_dict() | {"air_density": self.farm.air_density})
        return farm

    def to_document(self) -> Document:
        document: Document = {"format_version": FORMAT_VERSION, **self.general.model_dump()}
        for role, choice in (("controller", self.controller), ("plant", self.plant)):
            document[role] = {"name": choice.name, **choice.settings}
        document |= {name: getattr(self, name).model_dump() for name in SECTIONS}
        document |= {name: [entry.model_dump() for entry in getattr(self, name)] for name in SCHEDULES}
        return copy.deepcopy(document | ({"layout": self.layout} if self.layout else {}))

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_document())

    @classmethod
    def from_document(cls, name: str, document: Document, classes: Classes | None = None) -> "Scenario":
        rest = dict(document)
        version = rest.pop("format_version", FORMAT_VERSION)
        if version not in (1, FORMAT_VERSION):  # 2 only adds settings
            raise UserError(
                f"Scenario {name} has format_version {version!r}. This windfmu reads 1 and {FORMAT_VERSION}."
            )
        parts: dict[str, Any] = {"layout": rest.pop("layout", None)}
        for role, default in _DEFAULT_MODELS.items():
            settings = dict(_table(rest.pop(role, {}), role))
            parts[role] = Choice(str(settings.pop("name", default)), settings, (classes or {}).get(role))
        for section, kind in SECTIONS.items():
            parts[section] = kind.parse(_table(rest.pop(section, {}), section), section)
        for section, kind in SCHEDULES.items():
            entries = rest.pop(section, [])
            entries = entries if isinstance(entries, list | tuple) else [entries]
            parts[section] = tuple(kind.parse(_table(entry, section), section) for entry in entries)
        for key in rest.keys() - General.model_fields.keys():
            known = [*General.model_fields, *_DEFAULT_MODELS, *SECTIONS, *SCHEDULES]
            raise unknown_name("setting or section", key, known, "Settings are written section.name.")
        return cls(name, General.parse(rest), **parts)


def builtin_scenarios() -> list[str]:
    return sorted(path.stem for path in BUILTIN_FOLDER.glob("*.toml"))


def load_scenario(
    scenario: PathLike | Scenario = DEFAULT_SCENARIO,
    *,
    controller: ModelLike | None = None,
    plant: ModelLike | None = None,
    farm: PathLike | Farm | None = None,
    regulation: PathLike | None = None,
    wind: PathLike | None = None,
    frequency: PathLike | None = None,
    duration: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """A built-in scenario or a TOML file, with overrides. `settings` has keys such as "controller.horizon".

    Choosing another controller, plant or layout file drops the settings for the old one, with a warning if they
    were the user's. Paths become absolute: those in the file count from its folder, and the others from the working
    directory.
    """
    name, document = (scenario.name, scenario.to_document()) if isinstance(scenario, Scenario) else _read(scenario)
    models = {"controller.name": controller, "plant.name": plant, "farm.name": farm}
    flags = {
        "reference.file": regulation,
        "wind.file": wind,
        "frequency.file": frequency,
        "duration": duration,
        "seed": seed,
    }
    overrides = _merged({**models, **flags}, settings or {})
    refuse_numbers_for_files(overrides)
    classes = {role: getattr(scenario, role).model for role in _DEFAULT_MODELS if isinstance(scenario, Scenario)}
    for role in _DEFAULT_MODELS:
        if (chosen := overrides.pop(f"{role}.name", None)) is not None:
            old, classes[role] = classes.get(role), None if isinstance(chosen, str) else chosen
            _choose_model(name, document, role, chosen if isinstance(chosen, str) else name_of(chosen, role), old)
    if (chosen := overrides.pop("farm.name", None)) is not None:
        _choose_farm(document, chosen)
    _unmask(document, overrides)
    for key, value in overrides.items():
        _override(document, key, value)
    return Scenario.from_document(name, _with_absolute_paths(document, Path(), classes), classes)


def _merged(flags: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that are given, and the settings on top of them."""
    merged: dict[str, Any] = {}
    for key, value in [*((key, value) for key, value in flags.items() if value is not None), *settings.items()]:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if key in merged and str(merged[key]).removesuffix(".0") != str(value).removesuffix(".0"):
            log.warning("%s is given twice. %s counts, and %s does not.", key, value, merged[key])
        merged[key] = value
    return merged


def _choose_model(scenario: str, document: Document, role: Role, chosen: str, old: type[Model[Any]] | None) -> None:
    table = document[role]
    if _model_path(chosen, Path()) == table["name"]:
        return
    if Choice(chosen).is_fmu and table.keys() & _MAPPING:
        table["name"] = chosen
        return
    document[role], name = {"name": chosen}, table.pop("name")
    # A built-in scenario's tuning belongs to its own model, and is nothing that the user asked for.
    shipped = _read(scenario)[1][role] if table and scenario in builtin_scenarios() else {}
    if own := {key: value for key, value in table.items() if shipped.get(key) != value}:
        kind = Settings if Choice(name).is_fmu else (old or load_model(name, role)).settings_class
        _report_dropped(role, own, kind, f"{Path(name).name}, not {Path(chosen).name}")


def _choose_farm(document: Document, farm: str | Farm) -> None:
    document.pop("layout", None)
    table, name = document["farm"], farm.name if isinstance(farm, Farm) else str(farm)
    if _is_farm_file(old := str(table.get("name", ""))) and old != _absolute(name, Path()):
        reading = {key: table.pop(key) for key in LayoutOptions.model_fields if key in table}
        _report_dropped("farm", reading, LayoutOptions, f"{Path(old).name}, not {Path(name).name}")
    table["name"] = name
    document |= {"layout": farm.to_dict()} if isinstance(farm, Farm) else {}


def _report_dropped(section: str, table: Document, kind: type[Settings], owner: str) -> None:
    usual = {entry.name: as_text(entry.default) for entry in kind.declarations()}
    lost = [f"{section}.{key}={as_text(value)}" for key, value in table.items() if as_text(value) != usual.get(key)]
    if lost:
        log.warning(
            "Left out, since the scenario sets them for %s: %s. --set gives them again.", owner, ", ".join(lost)
        )


def _unmask(document: Document, overrides: Mapping[str, Any]) -> None:
    """Drop what the scenario sets where it would keep an override from having any effect."""
    for mask, masked in _MASKS.items():
        section, name = mask.split(".")
        asked = " and ".join(key for key in masked if overrides.get(key, "") not in ("", [], ()))
        if asked and overrides.get(mask, "") not in ("", 0, "0"):
            log.warning("%s has no effect, since %s is given too.", asked, mask)
        elif asked and mask not in overrides and (value := document[section].pop(name, None)):
            log.warning("The scenario's %s=%s is left out, to let %s take effect.", mask, as_text(value), asked)


def _read(scenario: PathLike) -> tuple[str, Document]:
    name, path = os.fspath(scenario), Path(scenario)
    if name in builtin_scenarios():
        path = BUILTIN_FOLDER / f"{name}.toml"
    elif not path.suffix and not path.is_file():
        raise unknown_name("scenario", name, builtin_scenarios(), "A TOML file works too.")
    return path.stem, _with_absolute_paths(read_toml(path), path.parent, {})


def _table(value: Any, section: str) -> Document:
    if not isinstance(value, dict):
        main = {"wind": "speed", "reference": "power", "turbine": "file"}.get(section, "name")
        example = f"{section}.{main}" if main != "name" or section in ("farm", *_DEFAULT_MODELS) else f"{section}.NAME"
        raise UserError(f"{section} must be a table of settings. Write them as {example}={as_text(value)[:80]}.")
    return value


def _override(document: Document, key: str, value: Any) -> None:
    if key in SCHEDULES and isinstance(value, str):
        try:
            value = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError as error:
            raise UserError(f"{key} takes TOML, such as [{{turbines = [1], start = 60}}]: {error}") from error
    *sections, last = key.split(".", 2)
    table = document
    for section in sections:
        table = _table(table.setdefault(section, {}), section)
    table[last] = value


def _is_farm_file(name: str) -> bool:
    return name not in BUILTIN_FARMS and (bool(Path(name).suffix) or os.path.isfile(name))  # noqa: PTH113


def _absolute(name: str, folder: Path) -> str:
    return os.path.abspath(folder / os.path.expanduser(name))  # noqa: PTH100, PTH111


def _model_path(name: str, folder: Path) -> str:
    return _absolute(name, folder) if split_source(name) or Choice(name).is_fmu else name


def _with_absolute_paths(document: Document, folder: Path, models: Classes) -> Document:
    classes = dict(SECTIONS)
    for role, default in _DEFAULT_MODELS.items():
        table = _table(document.setdefault(role, {}), role)
        name = table["name"] = _model_path(str(table.get("name", default)), folder)
        if len(table) > 1 and not Choice(name).is_fmu:
            classes[role] = (models.get(role) or load_model(name, role)).settings_class
    for section, kind in classes.items():
        table = _table(document.setdefault(section, {}), section)
        for entry in kind.declarations():
            if entry.path and isinstance(table.get(entry.name), str) and table[entry.name]:
                table[entry.name] = _absolute(table[entry.name], folder)
    refuse_misplaced(document, classes, {*SECTIONS, *SCHEDULES, *_DEFAULT_MODELS, "layout", "format_version"})
    farm = document["farm"].get("name")
    if isinstance(farm, str) and "layout" not in document and _is_farm_file(farm):
        document["farm"]["name"] = _absolute(farm, folder)
    return document
