"""The child process of WindFmu.m: one FMU, stepped by messages on standard input until that ends."""

import math
import os
import signal
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import fmpy

from adapters.octave.messages import Message, encode, receive
from windfmu.errors import SimulationError, UserError, unknown_name
from windfmu.host.participant import FmuParticipant
from windfmu.host.stepping import as_inputs
from windfmu.model.signals import Signals
from windfmu.runner import collected_warnings
from windfmu.settings import as_text


class OpenFmu:
    """An FMU with its own clock. Requests hold inputs by name; an input that is left out keeps its value."""

    def __init__(self, file: str, options: Message, stack: ExitStack) -> None:
        try:
            variables = fmpy.read_model_description(str(Path(file).expanduser()), validate=False).modelVariables
        except Exception as error:  # fmpy raises plain exceptions
            raise UserError(f"Cannot open {file}: {error}. Export an FMU with `windfmu build`.") from error
        declared = {variable.name: variable for variable in variables if variable.causality == "parameter"}
        self._sizes = Counter(v.name.partition("[")[0] for v in variables if v.causality == "input")
        step_size = options.pop("step_size", None)
        # A script applies the setpoints at once, as a Gauss-Seidel master does.
        self._parameters: dict[str, Any] = {"actuation_delay": 0} if "actuation_delay" in declared else {}
        for name, value in options.items():
            if name not in declared:
                raise unknown_name("parameter", name, [*declared, "step_size"])
            self._parameters[name] = _parameter(name, declared[name].type, value)
        period = self._parameters.get("period", declared["period"].start if "period" in declared else math.nan)
        self.step_size = float(period if step_size is None else _parameter("step_size", "Real", step_size))
        if not 0 < self.step_size < math.inf:
            raise UserError("step_size must be a positive number of seconds.")
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True))
        self._fmu = stack.enter_context(FmuParticipant(Path(file).expanduser(), Path(folder), Path(file).stem))
        self._steps: int | None = None

    def start(self, request: Message) -> Signals:
        outputs = self._fmu.start(as_inputs(request, self._sizes), **self._parameters)
        self._steps = 0
        return outputs

    def step(self, request: Message) -> Signals:
        if self._steps is None:
            self.start(request)
        time, self._steps = (self._steps or 0) * self.step_size, (self._steps or 0) + 1
        return self._fmu.step(as_inputs(request, self._sizes), time, self.step_size)


def _parameter(name: str, kind: str, value: Any) -> Any:
    if kind == "String":
        return value if isinstance(value, str) else as_text(value.tolist())
    if isinstance(value, str) or len(value) != 1 or (kind != "Real" and not (abs(value[0]) < 2**31 and value % 1 == 0)):
        raise UserError(f"{name} takes one {'number' if kind == 'Real' else 'whole number'}.")
    return float(value[0]) if kind == "Real" else int(value[0])


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    with ExitStack() as stack:
        while (request := receive(requests)) and (call := request.pop("windfmu_call")) != "close":
            reply: Message
            with collected_warnings() as warnings:
                try:
                    if call == "open":
                        fmu = OpenFmu(request.pop("windfmu_file"), request, stack)
                        reply = {"step_size": fmu.step_size}
                    else:
                        outputs = fmu.start(request) if call == "start" else fmu.step(request)
                        reply = {name: values for name, values in outputs.items() if name.isidentifier()}
                except (UserError, SimulationError) as error:
                    reply = {"windfmu_usage" if isinstance(error, UserError) else "windfmu_failure": str(error)}
            replies.write(encode(reply | ({"windfmu_warning": " ".join(warnings)} if warnings else {})))
            replies.flush()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C at Octave's prompt reaches its children too
    with os.fdopen(os.dup(1), "wb") as channel, suppress(BrokenPipeError):
        os.dup2(2, 1)
        serve(sys.stdin.buffer, channel)
