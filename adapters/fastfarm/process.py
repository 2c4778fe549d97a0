"""A running FAST.Farm, advanced a period at a time."""

import os
import selectors
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO, NoReturn

import numpy as np

from adapters.fastfarm.deck import Deck
from adapters.fastfarm.programs import find_fastfarm, last_words
from adapters.fastfarm.settings import FastFarmSettings
from adapters.fastfarm.wiring import WiredTurbine, wire
from windfmu.arrays import Floats
from windfmu.errors import SimulationError, UserError
from windfmu.farm import Turbine

MEASURED = ("power", "wind_speed", "thrust", "rotor_speed", "pitch", "shaft_torque", "tower_moment")
_LAST_BYTES = 8192


class FastFarmProcess:
    """Orders go down private pipes. Measurements come from the turbines' output files, which have a row per period.

    `make_case` gives the .fstf file, and may write it into the folder that it is given.
    """

    def __init__(
        self, make_case: Callable[[Path], Path], types: list[Turbine], period: float, settings: FastFarmSettings
    ) -> None:
        self._period, self._timeout, self._periods = period, settings.timeout, 0
        self._yaw = np.zeros(len(types))
        program = find_fastfarm()
        with ExitStack() as stack, ExitStack() as theirs:
            folder = _new_folder(settings.output_folder, stack)
            case = Deck(make_case(folder))
            self._ready, ready = _pipe(stack, theirs)
            pipes = [_pipe(theirs, stack) for _ in types]
            orders, self._orders = [pipe[0] for pipe in pipes], [pipe[1] for pipe in pipes]
            self._case = wire(case, folder, types, period, orders, ready)
            self._log = stack.enter_context((folder / "farm.log").open("a+b"))
            environment = os.environ | {"GFORTRAN_UNBUFFERED_ALL": "y"}
            if found := dict.fromkeys(map(str, self._case.library_path)):
                given = environment.get("LD_LIBRARY_PATH", "")
                environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, [given, *found]))
            self._process = subprocess.Popen(
                [program, self._case.file],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[ready, *orders],
            )
            stack.callback(self._process.wait)
            stack.callback(self._process.kill)
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._selector.register(self._ready, selectors.EVENT_READ)
            self._tables: list[_Table] = []
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def order(self, orders: Floats) -> None:
        """Start the next period.

        A turbine's row is the most power, the rotor shaft's torque, the pitch, and the degrees to yaw by; or NaN.
        """
        for pipe, turbine, (power, torque, pitch, turn) in zip(self._orders, self._case.turbines, orders, strict=True):
            order = [power, torque / turbine.gear_ratio, np.radians(pitch), np.radians(turn) / self._period]
            with suppress(BrokenPipeError):  # `measure` says why
                os.write(pipe, np.array(order).tobytes())
        self._yaw += np.nan_to_num(orders[:, 3])
        self._periods += 1

    def measure(self) -> Floats:
        """Wait for the period to end, and give `MEASURED` at [signal, turbine]."""
        deadline, reached = time.monotonic() + self._timeout, -1
        while reached < self._periods:  # once any turbine waits for an order, all have finished the period
            if not self._selector.select(min(deadline - time.monotonic(), 1e6)):
                self._fail(f"made no progress for {self._timeout:g} s", " If it is only slow, raise plant.timeout.")
            if not (numbers := os.read(self._ready, 2**16)):
                self._ended()
            reached = int(np.frombuffer(numbers, dtype=np.int64).max())
        try:
            if not self._tables:
                self._tables = [_Table(self._stack.enter_context(t.output.open("rb")), t) for t in self._case.turbines]
            values = np.array([table.row(self._periods * self._period) for table in self._tables]).T
        except (OSError, ValueError) as error:
            self._fail("gave no readable output", f" {error}")
        if not np.isfinite(values).all():
            self._fail("gave values that are not finite")
        normal = [not turbine.disk for turbine in self._case.turbines]  # AeroDyn gives the wind normal to the rotor
        values[MEASURED.index("wind_speed")] /= np.cos(np.radians(self._yaw * normal))
        return values

    def _ended(self) -> NoReturn:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        if self._process.returncode == 0 and (self._periods + 1) * self._period > self._case.end:
            self._fail("reached TMax", " It must exceed the run's duration plus the settling time.")
        code = self._process.returncode or 0
        self._fail(f"was ended by signal {-code}" if code < 0 else f"stopped with exit code {code}")

    def _fail(self, event: str, remedy: str = "") -> NoReturn:
        self._log.seek(max(self._log.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
        said = self._log.read().decode(errors="replace")
        self.close()
        when = f"before its time reached {self._periods * self._period:g} s" if self._periods else "as it started"
        raise SimulationError(f"FAST.Farm {event} {when}.{remedy}{last_words(said)}")


class _Table:
    """A turbine's output file, while it is being written."""

    def __init__(self, file: BinaryIO, turbine: WiredTurbine) -> None:
        rows = (line.decode("latin-1").lower().split() for line in file)
        self._file, names = file, next((row for row in rows if row[:1] == ["time"]), [])
        channels = [turbine.channels[signal] for signal in MEASURED]
        for name in (name for name, _ in channels if name.lower() not in names):
            raise ValueError(f"{turbine.output.name} lacks the channel {name}.")
        file.readline()  # the units
        self._columns = [(names.index(name.lower()), factor) for name, factor in channels]

    def row(self, now: float) -> list[float]:
        line = self._file.readline()
        if not line.endswith(b"\n") or abs(float((cells := line.split())[0]) - now) > 1e-3:
            raise ValueError(f"A turbine has no row for {now:g} s. This build of FAST.Farm may buffer its files.")
        return [float(cells[column]) * factor for column, factor in self._columns]


def _pipe(reader: ExitStack, writer: ExitStack) -> tuple[int, int]:
    ends = os.pipe()
    reader.callback(os.close, ends[0])
    writer.callback(os.close, ends[1])
    return ends


def _new_folder(parent: str, stack: ExitStack) -> Path:
    if not parent:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True)))
    try:
        Path(parent).mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=parent)).absolute()
    except OSError as error:
        raise UserError(f"Cannot write in {parent}: {error.strerror}. Choose another plant.output_folder.") from error
