"""The message network between the agents, simulated in one process.

An agent's work is a generator. It sends through its `Port`, and receives with `message = yield sender`, which
waits for that agent's next message. A silent agent answers no ping, and waiting for it gives None.
"""

import gc
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Generator, Mapping
from typing import Any, TypeVar

T = TypeVar("T")
Task = Generator[int, Any, T]
Transport = Callable[[Any], Any]
"""Carries a message: from the one sent to the one received."""

# Processor time leaves out what other programs take, but Windows counts it in steps of 16 ms.
_now = time.perf_counter if sys.platform == "win32" else time.thread_time


class MessageNetwork:
    """One control step's traffic. It times each agent, as if each had a processor and messages took no time."""

    def __init__(self, size: int, silent: Collection[int] = (), transport: Transport | None = None) -> None:
        self.size, self.silent, self.transport = size, silent, transport
        self.busy = [0.0] * size
        """The seconds that each agent has computed for."""
        self.clock = [0.0] * size
        """The same, plus the seconds that it has waited for others."""
        self.notices: defaultdict[int, list[Any]] = defaultdict(list)
        self._channels: defaultdict[tuple[int, int], deque[tuple[float, Any]]] = defaultdict(deque)
        self._awaited: list[int | None] = [None] * size
        self._ready: list[int] = []  # a stack, so that few large messages are under way at once
        self._resumed = 0.0

    def carry(self, message: T) -> T:
        return message if self.transport is None else self.transport(message)

    def send(self, sender: int, receiver: int, message: Any) -> None:
        sent = self.clock[sender] + _now() - self._resumed
        self._channels[sender, receiver].append((sent, self.carry(message)))
        if self._awaited[receiver] == sender:
            self._ready.append(receiver)
            self._awaited[receiver] = ~sender  # negative: its message has come

    def run(self, tasks: Mapping[int, Task[T]]) -> dict[int, T]:
        """Run each agent's task to its end, and return their results."""
        collecting = gc.isenabled()
        gc.disable()  # a collection walks every agent's objects, and would be charged to whichever is running
        try:
            return self._run(tasks)
        finally:
            if collecting:
                gc.enable()

    def _run(self, tasks: Mapping[int, Task[T]]) -> dict[int, T]:
        results, awaited, clock = {}, self._awaited, self.clock
        self._ready.extend(reversed(list(tasks)))
        while self._ready:
            agent = self._ready.pop()
            arrived = awaited[agent]
            sender, awaited[agent] = None if arrived is None else ~arrived, None
            while True:
                message = None
                if sender is not None and sender not in self.silent:
                    channel = self._channels[sender, agent]
                    if not channel:
                        awaited[agent] = sender
                        break
                    sent, message = channel.popleft()
                    clock[agent] = max(clock[agent], sent)
                self._resumed = _now()
                try:
                    sender = tasks[agent].send(message)
                except StopIteration as end:
                    results[agent] = end.value
                    break
                finally:
                    spent = _now() - self._resumed
                    self.busy[agent] += spent
                    clock[agent] += spent
        if len(results) < len(tasks):
            raise RuntimeError("some agents wait for messages that nobody sends")
        return results


class Port:
    """All that one agent can do with the network."""

    def __init__(self, network: MessageNetwork, address: int) -> None:
        self._network, self.address, self.size = network, address, network.size

    def answers(self, other: int) -> bool:
        """Ping another agent."""
        return other not in self._network.silent

    def send(self, receiver: int, message: Any) -> None:
        self._network.send(self.address, receiver, message)

    def notify(self, receiver: int, message: Any) -> None:
        """Leave a message for an agent that does not know whom to expect."""
        self._network.notices[receiver].append(self._network.carry(message))

    def notices(self) -> list[Any]:
        return self._network.notices.pop(self.address, [])
