"""What is written once around all controllers: guard, estimate, target, follower, steering and fallback."""

from windfmu.control.guard import Fault, Measurements
from windfmu.control.supervisor import Command, Supervisor

__all__ = ["Command", "Fault", "Measurements", "Supervisor"]
