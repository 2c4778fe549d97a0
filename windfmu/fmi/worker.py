"""The Python end of the bridge. bridge/channel.h defines the messages."""

import gc
import logging
import os
import struct
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

import numpy as np

from windfmu.arrays import Ints
from windfmu.errors import SimulationError, UserError
from windfmu.fmi.blueprint import GUID_FILE, Blueprint
from windfmu.fmi.carried import LeftOut, NotCarried, manifest
from windfmu.fmi.slave import Slave
from windfmu.waiting import announcing_to, on_terminal

log = logging.getLogger(__name__)

_PENDING, _OK, _WARNING, _ERROR = -1, 0, 1, 3
_REQUEST, _REPLY = struct.Struct("<II"), struct.Struct("<4siII")
_MARKS, _CONTINUES = {"input": 16, "output": 32}, 64
_KINDS = (float, int, bool, str)
_CHANNEL_TYPES = {float: "<f8", int: "<i4", bool: "<i4"}


class Call(IntEnum):
    INSTANTIATE = 0
    SET_LOGGING = 1
    SETUP = 2
    ENTER_INITIALIZATION = 3
    EXIT_INITIALIZATION = 4
    DO_STEP = 5
    TERMINATE = 6
    RESET = 7
    GET = 8
    SET = 9
    SAVE = 10
    RESTORE = 11
    CHECK_STATE = 12
    SET_INPUTS = 13


class _Outbox(logging.Handler):
    """Collects log records for the next reply."""

    def __init__(self) -> None:
        super().__init__()
        self.entries = bytearray()

    def add(self, status: int, category: str, text: str) -> None:
        self.entries += bytes([status]) + f"{category}\0{text.replace(chr(0), ' ')}\0".encode(errors="replace")

    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        self.add(_WARNING if warning else _OK, "logStatusWarning" if warning else "logAll", record.getMessage())


class Worker:
    """Answers one instance's calls."""

    slave: Slave

    def __init__(self, resources: Path, replies: BinaryIO) -> None:
        self._resources, self._replies = resources, replies
        self._outbox = _Outbox()
        logging.getLogger().addHandler(self._outbox)
        logging.captureWarnings(True)
        self._handlers: dict[int, Callable[[bytes], object]] = {
            Call.INSTANTIATE: self._instantiate,
            Call.SET_LOGGING: self._set_logging,
            Call.SETUP: lambda data: self.slave.setup_experiment(*struct.unpack("<dd", data)),
            Call.ENTER_INITIALIZATION: lambda _: self.slave.enter_initialization_mode(),
            Call.EXIT_INITIALIZATION: lambda _: self.slave.exit_initialization_mode(),
            Call.DO_STEP: self._do_step,
            Call.TERMINATE: lambda _: self.slave.terminate(),
            Call.RESET: lambda _: self.slave.reset(),
            Call.GET: self._get,
            Call.SET: self._set,
            Call.SAVE: lambda _: self.slave.save(),
            Call.RESTORE: lambda data: self.slave.restore(data),
            Call.CHECK_STATE: lambda data: self.slave.parse_state(data),
        }

    def answer(self, call: int, data: bytes) -> bytes:
        if call == Call.SET_INPUTS:  # the bridge has checked it, and expects no reply
            kind, references, offset = _split(data)
            values = np.frombuffer(data, _CHANNEL_TYPES[kind], offset=offset)
            self.slave.variables.numbers[references] = values != 0 if kind is bool else values
            return b""
        status, result = _ERROR, None
        try:
            result = self._handlers[call](data)
            status = _OK
        except UserError as error:
            self._outbox.add(_ERROR, "logUsageError", str(error))
        except (SimulationError, NotCarried) as error:
            self._outbox.add(_ERROR, "logStatusError", str(error))
        except ImportError as error:
            self._outbox.add(_ERROR, "logUsageError", f"{error}. Run `windfmu doctor` on this FMU for the remedy.")
        except (Exception, SystemExit) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}, line {place.lineno}"
            self._outbox.add(_ERROR, "logStatusError", f"{type(error).__name__}: {error} ({where})")
        return self._reply(status, result if isinstance(result, bytes) else b"")

    def announce(self, text: str) -> None:
        """Reach the host's log at once, in the middle of a call."""
        on_terminal(text)
        self._outbox.add(_OK, "logProgress", text)
        self._replies.write(self._reply(_PENDING, b""))
        self._replies.flush()

    def _reply(self, status: int, payload: bytes) -> bytes:
        entries, self._outbox.entries = self._outbox.entries, bytearray()
        return _REPLY.pack(b"wfmu", status, len(entries), len(payload)) + entries + payload

    def close(self) -> None:
        if hasattr(self, "slave"):
            self.slave.close()

    def _instantiate(self, data: bytes) -> bytes:
        guid, name = data[1:].decode(errors="replace").split("\0")[:2]
        own = (self._resources / GUID_FILE).read_text(encoding="ascii")
        if guid.strip("{}").lower() != own.strip("{}"):
            raise UserError(f"The host asks for GUID {guid}, but this FMU has {own}. Import the FMU again.")
        self.slave = Slave(Blueprint.load(self._resources), name, fmi=data[0])
        gc.freeze()  # later collections, and the one at exit, skip all that was imported
        gc.enable()
        marks = bytearray()
        for block in self.slave.variables.blocks.values():
            mark = _MARKS.get(block.causality, 0) + _KINDS.index(block.signal.kind)
            marks += bytes([mark] + [mark + _CONTINUES] * len(block.names))[: len(block.names)]
        return bytes(marks)

    def _set_logging(self, data: bytes) -> None:
        for package in ("windfmu", self.slave.blueprint.model.__module__.partition(".")[0]):
            logging.getLogger(package).setLevel(logging.DEBUG if data[0] else logging.WARNING)

    def _do_step(self, data: bytes) -> bytes:
        current_time, step_size = struct.unpack("<dd", data)
        log.debug("Step from %g s by %g s.", current_time, step_size)
        self.slave.do_step(current_time, step_size)
        variables = self.slave.variables
        return variables.numbers[variables.is_output[:-1]].astype("<f8", copy=False).tobytes()

    def _get(self, data: bytes) -> bytes:
        kind, references, _ = _split(data)
        if kind is str:
            return "".join(f"{text}\0" for text in self.slave.get_string(references)).encode(errors="replace")
        return self.slave.get(references, kind).astype(_CHANNEL_TYPES[kind]).tobytes()

    def _set(self, data: bytes) -> None:
        kind, references, offset = _split(data)
        if kind is str:
            self.slave.set(references, kind, data[offset:].decode(errors="replace").split("\0")[:-1])
        else:
            self.slave.set(references, kind, np.frombuffer(data, _CHANNEL_TYPES[kind], offset=offset))


def _split(data: bytes) -> tuple[type, Ints, int]:
    """The type and value references of a get or set, and where its values begin."""
    kind, count = _REQUEST.unpack_from(data)
    return _KINDS[kind], np.frombuffer(data, "<u4", count, 8).astype(np.int64), 8 + 4 * count


def _leave_with_host(worker: Worker) -> None:
    """The channel's end shows a host's death, unless a model is busy or a fork of the host holds it open."""
    host = os.getppid()
    while os.getppid() == host:
        time.sleep(0.5)
    threading.Timer(3.0, os._exit, [1]).start()
    with suppress(Exception):
        worker.close()
    os._exit(1)


def serve(resources: str, requests: BinaryIO, replies: BinaryIO) -> None:
    """Answer requests until the bridge closes the channel, then end the process."""
    if manifest():
        sys.meta_path.append(LeftOut)
    worker = Worker(Path(resources), replies)
    threading.Thread(target=_leave_with_host, args=[worker], daemon=True).start()
    try:
        with suppress(ConnectionError), announcing_to(worker.announce):
            while len(header := requests.read(_REQUEST.size)) == _REQUEST.size:
                call, size = _REQUEST.unpack(header)
                replies.write(worker.answer(call, requests.read(size)))
                replies.flush()
    finally:
        worker.close()
        gc.freeze()  # the host waits for this process to end
