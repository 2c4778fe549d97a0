"""Scenarios that differ in their controller, under one set of overrides."""

from collections.abc import Mapping, Sequence
from typing import Any

from windfmu.errors import unknown_name
from windfmu.model.registry import Role, load_model
from windfmu.scenario.loading import Choice


def settings_for(name: str, role: Role, rivals: Sequence[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` without those of `role` that this model lacks and a rival has."""
    prefix = f"{role}."
    known = {
        rival: {prefix + field for field in load_model(rival, role).settings_class.model_fields}
        for rival in rivals
        if not Choice(rival).is_fmu
    }
    anyone = set().union(*known.values())
    for key in settings:
        if key.startswith(prefix) and key not in anyone and len(known) == len(set(rivals)):
            raise unknown_name("setting", key, anyone)
    if name not in known:
        return dict(settings)
    return {key: value for key, value in settings.items() if key in known[name] or not key.startswith(prefix)}
