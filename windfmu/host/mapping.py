"""Tying a foreign FMU's variable names, turbine numbering and units to our signals. See docs/foreign-fmus.md."""

import logging
import re
from collections.abc import Collection, Mapping
from itertools import count, takewhile
from typing import Any

from windfmu.errors import UserError, unknown_name
from windfmu.fmi.archive import FmuFile
from windfmu.host.parameters import closest
from windfmu.host.units import conversion_factor, declared_unit
from windfmu.host.wiring import Ports, Wire, Wiring, is_numeric, size_of
from windfmu.model.reference import MAX_PREVIEW
from windfmu.model.signals import ROUTES, SETPOINTS, SIGNALS, Signal
from windfmu.settings import Numbers, Settings, setting

log = logging.getLogger(__name__)

_REQUIRED = {"plant": ("power", "wind_speed"), "controller": ()}
# An FMU may do without these. But while it has inputs left over, one of those is probably the missing signal.
_EXPECTED = {"plant": ("free_wind_speed",), "controller": ("power_reference", "power", "wind_speed")}
_INDEX = re.compile(r"\{i(?::0(\d)d?)?\}")


class Numbering(Settings):
    first_index: int = setting(1, "The FMU's number for the first turbine and the first previewed target", low=0)
    turbine_numbers: Numbers = setting((), "The FMU's number for each turbine, in the order of the layout", low=0)


class Mapper:
    """Finds the variables of a foreign FMU that carry each of our signals.

    The FMU may have any shared signal of its role, and any that its `partner` in the loop declares.
    """

    def __init__(self, file: FmuFile, role: str, turbines: int, numbering: Numbering, partner: Ports) -> None:
        self._file, self._role, self._numbering = file, role, numbering
        routes = {name: ROUTES[signal.route] for name, signal in SIGNALS.items()}
        self.declared: dict[str, Signal] = partner.inputs | partner.outputs | SIGNALS
        self._inputs = [name for name, (_, readers) in routes.items() if role in readers]
        self._inputs += [name for name in partner.outputs if name not in SIGNALS]
        self._outputs = [name for name, (writer, _) in routes.items() if writer == role and name != "faults"]
        self._outputs += [name for name in partner.inputs if name not in SIGNALS]
        self._numbers = [int(number) for number in numbering.turbine_numbers]
        if self._numbers and not (len(set(self._numbers)) == len(self._numbers) == turbines):
            raise UserError(f"{role}.turbine_numbers needs {turbines} different whole numbers, one for each turbine.")
        self._numbers = self._numbers or list(range(numbering.first_index, numbering.first_index + turbines))
        self._writable: dict[str, Wire] = {}
        self._readable: dict[str, Wire] = {}
        for variable in filter(is_numeric, file.description.modelVariables):
            wires = {variable.name: Wire(variable)}
            if variable.shape:
                indices = range(size_of(variable))
                wires = {f"{variable.name}[{i + numbering.first_index}]": Wire(variable, i) for i in indices}
            if variable.causality == "input" or (variable.causality, variable.variability) == ("parameter", "tunable"):
                self._writable |= wires
            elif variable.causality in ("output", "local"):
                self._readable |= wires

    def wire(self, signals: Mapping[str, Any], units: Mapping[str, Any], constants: Collection[str]) -> Wiring:
        """`signals` and `units` are the scenario's tables. `constants` are the variables that the user gave a value."""
        role = self._role
        for table, entries in (("signals", signals), ("units", units)):
            for name in entries.keys() - {*self._inputs, *self._outputs}:
                raise unknown_name(f"signal in {role}.{table}:", name, self._inputs + self._outputs)
        wiring = Wiring({}, {})
        sides = zip(wiring, (self._inputs, self._outputs), (self._writable, self._readable), strict=True)
        for side, names, pool in sides:
            for name in names:
                wires = self._find(name, signals.get(name), pool)
                if name == "yaw_setpoint" and any(wire.variable.name in constants for wire in wires):
                    continue  # fixed offsets of the user's own
                if wires:
                    side[name] = [self._converting(name, wire, units.get(name)) for wire in wires]
        fed = self._fed_once(wiring, constants)
        spare = {
            name: wire
            for name, wire in self._writable.items()
            if wire.variable.causality == "input" and wire.variable.name not in constants and wire[:2] not in fed
        }
        self._check_complete(wiring, signals, spare)
        if spare:
            left = ", ".join(_patterns(spare)[:10])
            log.warning(
                "%s: no signal is mapped to %s. Such inputs keep their start values.", self._file.path.stem, left
            )
        return wiring

    def _find(self, signal: str, given: Any, pool: dict[str, Wire]) -> list[Wire]:
        """A signal that is not in the mapping is looked for under our own name."""
        key, per = f"{self._role}.signals.{signal}", self.declared[signal].per
        if given == "":
            return []
        if isinstance(given, list) and all(isinstance(name, str) for name in given):
            names, wanted = given, {"farm": 1, "turbine": len(self._numbers), "preview": len(given)}[per]
            if len(names) != wanted:
                raise UserError(f"{key} lists {len(names)} variables, but needs {wanted}.")
        elif isinstance(given, str | None):
            names = self._expand(signal, signal if given is None else given, pool)
        else:
            raise UserError(f'{key} takes a variable name, such as "turbine[{{i}}].power", or a list of names.')
        if given is None and not any(name in pool for name in names):
            return []
        for name in (name for name in names if name not in pool):
            kind = "input" if pool is self._writable else "output"
            numbering = f" The farm has {len(self._numbers)} turbines; see also {self._role}.first_index."
            hint = numbering + self._sizing() if per == "turbine" else ""
            raise UserError(f"{key}: {self._file.path.name} has no {kind} {name}. {closest(name, list(pool))}{hint}")
        return [pool[name] for name in names[: MAX_PREVIEW if per == "preview" else None]]

    def _expand(self, signal: str, pattern: str, pool: dict[str, Wire]) -> list[str]:
        per, first = self.declared[signal].per, self._numbering.first_index
        if per == "farm" or (pattern in pool and (per == "preview" or len(self._numbers) == 1)):
            return [pattern]
        indexed = pattern if _INDEX.search(pattern) else pattern + "[{i}]"

        def name(number: int) -> str:
            return _INDEX.sub(lambda match: str(number).zfill(int(match[1] or 0)), indexed)

        if per == "preview":
            return list(takewhile(pool.__contains__, map(name, count(first)))) or [name(first)]
        for beyond in () if self._numbering.turbine_numbers else (first - 1, first + len(self._numbers)):
            if name(beyond) in pool:
                remedy = f"Set {self._role}.first_index = {beyond}" if beyond < first else "Give its layout with --farm"
                raise UserError(
                    f"{self._file.path.name} has {name(beyond)}, but the farm's {len(self._numbers)} turbines are "
                    f"numbered {first} to {self._numbers[-1]}. {remedy}, or choose turbines with "
                    f"{self._role}.turbine_numbers.{self._sizing()}"
                )
        return [name(number) for number in self._numbers]

    def _sizing(self) -> str:
        variables = self._file.description.modelVariables
        names = {size.variable.name for variable in variables for size in variable.dimensions if size.start is None}
        return "".join(f" {self._role}.{name} sets the size of its arrays." for name in sorted(names)[:3])

    def _converting(self, signal: str, wire: Wire, unit: Any) -> Wire:
        theirs = declared_unit(wire.variable) if unit is None else str(unit)
        subject, remedy = f"{wire.variable.name} of {self._file.path.name}", f"{self._role}.units.{signal}"
        factor = conversion_factor(theirs, self.declared[signal].unit, self._file.description, subject, remedy)
        return wire._replace(factor=factor)

    def _fed_once(self, wiring: Wiring, constants: Collection[str]) -> set[tuple[Any, ...]]:
        fed: set[tuple[Any, ...]] = set()
        for signal, wire in ((signal, wire) for signal, wires in wiring.inputs.items() for wire in wires):
            if wire[:2] in fed or wire.variable.name in constants:
                raise UserError(
                    f"{wire.variable.name} of {self._file.path.name} gets {signal} and another value as well. "
                    f'Correct {self._role}.signals.{signal}, or set it to "".'
                )
            fed.add(wire[:2])
        return fed

    def _check_complete(self, wiring: Wiring, signals: Mapping[str, Any], spare: dict[str, Wire]) -> None:
        role, wired = self._role, wiring.inputs | wiring.outputs
        taken = {wire[:2] for wires in wiring.outputs.values() for wire in wires}
        free = {name: wire for name, wire in self._readable.items() if wire[:2] not in taken}
        outputs = {name: wire for name, wire in free.items() if wire.variable.causality == "output"} or free
        for signal in _REQUIRED[role]:
            if signal not in wired:
                raise self._unmapped(signal, outputs)
        pool = spare if role == "plant" else outputs
        if ("pitch_setpoint" in wired) != ("torque_setpoint" in wired):
            raise self._unmapped("torque_setpoint" if "pitch_setpoint" in wired else "pitch_setpoint", pool)
        if not any(names[0] in wired for names in SETPOINTS.values()):
            others = " thrust_coefficient_setpoint, or pitch_setpoint with torque_setpoint, will do as well."
            raise self._unmapped("power_setpoint", pool, others)
        for signal in _EXPECTED[role] if spare else ():
            if not (signal in wired or signal in signals or (signal == "power" and "farm_power" in wired)):
                raise self._unmapped(signal, spare, ' If it needs none, set that to "".')

    def _unmapped(self, signal: str, pool: dict[str, Wire], more: str = "") -> UserError:
        hint = closest(signal, _patterns(pool))
        return UserError(
            f"No variable of {self._file.path.name} is mapped to the signal {signal}. {hint} "
            f"Name one in {self._role}.signals.{signal}.{more}"
        )


def _patterns(pool: Mapping[str, Wire]) -> list[str]:
    """Names as a mapping takes them: those that differ only in their last number appear once, with {i}."""
    groups: dict[str, list[str]] = {}
    for name in pool:
        groups.setdefault(re.sub(r"\d+(?=\D*$)", "{i}", name), []).append(name)
    return [pattern if len(names) > 1 else names[0] for pattern, names in groups.items()]
