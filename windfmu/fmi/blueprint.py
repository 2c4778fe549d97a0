"""What an FMU is made from, and how that is stored inside it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from windfmu.arrays import Floats
from windfmu.farm import Farm
from windfmu.model import Controller, Model, Plant
from windfmu.model.base import ModelSettings
from windfmu.model.reference import Playlist
from windfmu.model.registry import role_of
from windfmu.state import decode, encode

BLUEPRINT_FILE = "model.json"
GUID_FILE = "guid.txt"
INTERPRETER_FILE = "interpreter.txt"
CARRIED = "carried"
"""What the interpreter file of a standalone FMU holds, in place of a path."""
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Blueprint:
    """A model with its farm and the start values of its parameters and inputs."""

    name: str
    model: type[Model[Any]]
    farm: Farm
    settings: ModelSettings
    input_starts: Mapping[str, Floats] = field(default_factory=dict)
    playlist: Playlist = field(default_factory=Playlist)
    duration: float = 900.0
    driver: str = ""
    """`module:Class` of a driver with another tool's ports, in place of the model's usual one."""
    parameter_starts: Mapping[str, Any] = field(default_factory=dict)
    """Start values given after the export. Unlike `settings`, they have no say in which variables exist."""

    @property
    def actuations(self) -> tuple[str, ...]:
        """What a plant obeys, or what a controller gives, its native kind first."""
        if issubclass(self.model, Controller):
            return tuple(dict.fromkeys((self.model.native, "power", "thrust")))
        return self.model.actuations() if issubclass(self.model, Plant) else ()

    @cached_property
    def as_json(self) -> str:
        return json.dumps(
            {
                "format_version": FORMAT_VERSION,
                "name": self.name,
                "module": self.model.__module__,
                "class": self.model.__qualname__,
                "role": role_of(self.model),
                "actuations": self.actuations,
                "driver": self.driver,
                "farm": self.farm.to_dict(),
                "settings": self.settings.model_dump(),
                "parameter_starts": dict(self.parameter_starts),
                "input_starts": encode(dict(self.input_starts)),
                "playlist": {entry.name: encode(getattr(self.playlist, entry.name)) for entry in fields(Playlist)},
                "duration": self.duration,
            }
        )

    @property
    def identifier(self) -> str:
        """The name as a C identifier, which FMI wants for the binary."""
        safe = "".join(c if c.isascii() and c.isalnum() else "_" for c in self.name)
        return safe if safe[0].isalpha() else f"model_{safe}"

    @classmethod
    def load(cls, resources: Path) -> "Blueprint":
        """Read the blueprint in an unpacked FMU. This imports the model's code."""
        data = json.loads((resources / BLUEPRINT_FILE).read_text(encoding="utf-8"))
        model = getattr(import_module(data["module"]), data["class"])
        return cls(
            data["name"],
            model,
            Farm.from_dict(data["farm"]),
            model.settings_class.parse(data["settings"]),
            decode(data["input_starts"]),
            Playlist(**{name: decode(series) for name, series in data["playlist"].items()}),
            data["duration"],
            data["driver"],
            data["parameter_starts"],
        )
