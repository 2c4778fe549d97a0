"""An FMU's variables: their value references, start values and current values."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from windfmu.arrays import Bools, Floats, Ints
from windfmu.errors import UserError
from windfmu.fmi.blueprint import Blueprint
from windfmu.fmi.drivers import driver_class
from windfmu.model import Signal
from windfmu.settings import as_text

Causality = Literal["parameter", "input", "output", "independent"]
FMI_TYPES = {float: "Real", int: "Integer", bool: "Boolean", str: "String"}


@dataclass(frozen=True)
class Block:
    """The scalar variables of one signal or setting, under consecutive value references."""

    signal: Signal
    causality: Causality
    references: slice

    @property
    def names(self) -> list[str]:
        if self.signal.per == "farm":
            return [self.signal.name]
        return [f"{self.signal.name}[{i + 1}]" for i in range(self.references.stop - self.references.start)]


class Variables:
    """Numbers of every type share one array, indexed by value reference, so that access is vectorized.

    FMI 3.0 adds the time, and shows a block as one array under its first value reference.
    """

    def __init__(self, blueprint: Blueprint, fmi: int = 2) -> None:
        driver = driver_class(blueprint)
        inputs, outputs = driver.ports(blueprint)
        sizes = {"farm": 1, "turbine": len(blueprint.farm), "preview": driver.preview_size(blueprint)}
        groups: dict[Causality, list[Signal]] = {
            "input": inputs,
            "output": outputs,
            "parameter": _parameters(blueprint),
            "independent": [Signal("time", "s", "The time that the host has stepped to")] * (fmi == 3),
        }
        self.blocks: dict[str, Block] = {}
        count = 0
        for causality, members in groups.items():
            for signal in members:
                if signal.name in self.blocks:
                    raise UserError(f"{blueprint.name} has two variables named {signal.name}. Rename one.")
                self.blocks[signal.name] = Block(signal, causality, slice(count, count + sizes[signal.per]))
                count += sizes[signal.per]
        self._blueprint = blueprint
        self.numbers: Floats = np.zeros(count)
        self.texts: dict[int, str] = {}
        self.inputs, self.outputs = self._views("input"), self._views("output")
        self.initial_inputs = [signal.name for signal in driver.initial_dependencies(inputs)]
        blocks = self.blocks.values()
        self._of_kind = {kind: self._mask(b for b in blocks if b.signal.kind is kind) for kind in FMI_TYPES}
        self.is_input = self._mask(block for block in blocks if block.causality == "input")
        self.is_output = self._mask(block for block in blocks if block.causality == "output")
        self.is_settable = self._mask(block for block in blocks if block.causality in ("input", "parameter"))
        self.clock: Floats = self._views("independent").get("time", np.zeros(1))
        self.reset()

    def reset(self) -> None:
        """Go back to the start values."""
        starts = self._blueprint.input_starts
        for name, block in self.blocks.items():
            if block.causality != "parameter":
                self.numbers[block.references] = block.signal.start_value(self._blueprint.farm)
            if block.causality == "input" and name in starts:
                self.numbers[block.references] = starts[name]
        self.set_parameters(self._blueprint.settings.model_dump() | dict(self._blueprint.parameter_starts))

    def set_parameters(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            block = self.blocks[name]
            if block.signal.kind is str:
                self.texts[block.references.start] = as_text(value)
            else:
                self.numbers[block.references] = value

    def parameters(self) -> dict[str, Any]:
        return {name: self.value(block, 0) for name, block in self.blocks.items() if block.causality == "parameter"}

    def value(self, block: Block, index: int) -> Any:
        reference = block.references.start + index
        return self.texts[reference] if block.signal.kind is str else block.signal.kind(self.numbers[reference])

    def check_type(self, references: Ints, kind: type) -> None:
        valid = self._of_kind[kind].take(references, mode="clip")
        if not valid.all():
            raise UserError(f"Value reference {references[np.argmin(valid)]} is no {FMI_TYPES[kind]} variable.")

    def name(self, reference: int) -> str:
        block = next(block for block in self.blocks.values() if reference < block.references.stop)
        return block.names[reference - int(block.references.start)]

    def _views(self, causality: Causality) -> dict[str, Floats]:
        blocks = (block for block in self.blocks.values() if block.causality == causality)
        return {block.signal.name: self.numbers[block.references] for block in blocks}

    def _mask(self, blocks: Iterable[Block]) -> Bools:
        """One entry longer than the variables, and false there, for references out of range."""
        mask = np.zeros(len(self.numbers) + 1, dtype=bool)
        for block in blocks:
            mask[block.references] = True
        return mask


def _parameters(blueprint: Blueprint) -> list[Signal]:
    return [
        Signal(
            entry.name,
            entry.unit,
            entry.description + (f" ({entry.allowed})" if entry.choices else ""),
            kind=str if entry.kind is tuple else entry.kind,
            low=entry.low,
            high=entry.high,
        )
        for entry in blueprint.settings.declarations()
    ]
