"""Pointing from a setting in the wrong place, or a number in place of a file, to the setting that was meant."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from windfmu.errors import UserError
from windfmu.model.registry import Role, load_model, model_names
from windfmu.scenario.sections import General
from windfmu.settings import Settings

_ROLES: tuple[Role, ...] = ("controller", "plant")
_FOR_A_NUMBER = {
    "wind.file": "For a steady wind, use --set wind.speed={}, in m/s.",
    "reference.file": "For a constant target, use --set reference.power={}, in W.",
}


def refuse_numbers_for_files(given: Mapping[str, Any]) -> None:
    for key in given.keys() & _FOR_A_NUMBER.keys():
        text = str(given[key]).removesuffix("m/s").strip()
        try:
            float(text)
        except ValueError:
            continue
        if not os.path.exists(str(given[key])):  # noqa: PTH110
            raise UserError(f"There is no file named {given[key]}. {_FOR_A_NUMBER[key].format(text)}")


def refuse_misplaced(
    document: Mapping[str, Any], classes: Mapping[str, type[Settings]], sections: Collection[str]
) -> None:
    """Raise if a name that is unknown where it stands is known elsewhere. `sections` are all that a scenario has."""
    strays = [("", name) for name in document if name not in sections and name not in General.model_fields]
    for section, kind in classes.items():
        strays += [(section, name) for name in document[section] if name not in kind.model_fields and name != "name"]
    for section, name in strays:
        if section and get_close_matches(name, classes[section].model_fields, cutoff=0.85):
            continue  # a slip of the keyboard, which the section itself reports
        known = [*General.model_fields, *(f"{s}.{field}" for s, kind in classes.items() for field in kind.model_fields)]
        meant = [key for key in known if name in (key.rpartition(".")[2], key.replace(".", "_"))]
        if meant := meant or _in_any_model(name, section):
            raise UserError(f"Unknown setting {f'{section}.{name}'.lstrip('.')!r}. Did you mean {' or '.join(meant)}?")


def _in_any_model(name: str, section: str) -> list[str]:
    found = []
    for role in (role for role in _ROLES if role != section):
        owners = []
        for model in model_names(role):
            with suppress(UserError, ImportError):
                owners += [model] * (name in load_model(model, role).settings_class.model_fields)
        found += [f"{role}.{name} (of {', '.join(owners)})"] if owners else []
    return found
