"""Which of an FMU's variables carry each of our signals."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from windfmu.model.signals import SIGNALS, Signal


class Wire(NamedTuple):
    """One number in a variable of fmpy's model description. Our value is `factor` times the FMU's."""

    variable: Any
    offset: int = 0  # within an FMI 3.0 array
    factor: float = 1.0


class Wiring(NamedTuple):
    """A wire per turbine, per previewed period, or just one, by the name of the signal."""

    inputs: dict[str, list[Wire]]
    outputs: dict[str, list[Wire]]


class Ports(NamedTuple):
    """The signals that a model reads and writes, by name."""

    inputs: dict[str, Signal]
    outputs: dict[str, Signal]


def size_of(variable: Any) -> int:
    return int(math.prod(variable.shape or ()))


def is_numeric(variable: Any) -> bool:
    return variable.type not in ("String", "Binary", "Clock")


def wiring_by_name(description: Any) -> Wiring:
    """For an FMU whose variables are its signals, in order: every numeric input and output."""
    sides: dict[str, dict[str, list[Wire]]] = {"input": defaultdict(list), "output": defaultdict(list)}
    for variable in description.modelVariables:
        if variable.causality in sides and is_numeric(variable):
            wires = (Wire(variable, offset) for offset in range(size_of(variable)))
            sides[variable.causality][variable.name.partition("[")[0]].extend(wires)
    return Wiring(dict(sides["input"]), dict(sides["output"]))


def ports_by_name(description: Any) -> Ports:
    """The same signals' declarations, as far as a model description shows them."""

    def declared(name: str, variable: Any) -> Signal:
        kind = {"Integer": int, "Int32": int, "Boolean": bool}.get(variable.type, float)
        single = variable.name == name and not variable.shape
        return Signal(name, variable.unit or "", variable.description, "farm" if single else "turbine", kind)

    sides = wiring_by_name(description)
    return Ports(
        *({name: SIGNALS.get(name) or declared(name, side[name][0].variable) for name in side} for side in sides)
    )
