"""What a run's farm was to deliver."""

import numpy as np

from windfmu.arrays import Floats
from windfmu.control import Fault
from windfmu.results.recording import Recording


def target_series(recording: Recording) -> Floats:
    """The controller's `power_target` where a reserve, a ramp limit or a droop made it differ, else the reference.

    A row holds the target that the controller worked out from the row before, so it is moved back to that time.
    """
    reference = recording.read("power_reference")
    if "power_target" not in recording or recording.rows < 2:
        return reference
    target = recording.read("power_target")[1:]
    limited = recording.read("faults")[1:].astype(int) & Fault.REFERENCE if "faults" in recording else 0
    if (np.isin(target, reference) | (limited != 0)).all():
        return reference
    return np.append(target, target[-1])
