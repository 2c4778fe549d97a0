"""Exporting a standalone FMU, and checking it against the ordinary one."""

import os
from pathlib import Path

import numpy as np

from windfmu.errors import SimulationError
from windfmu.farm import Farm
from windfmu.files import replacing, scratch_folder
from windfmu.fmi.archive import FmuFile
from windfmu.fmi.binaries import NATIVE_PLATFORM
from windfmu.fmi.rehearsal import PERIODS, made_up_inputs, quiet
from windfmu.fmi.standalone.pack import Runtime, pack
from windfmu.host.participant import FmuParticipant
from windfmu.model.signals import Signals
from windfmu.waiting import announce

TOLERANCE = 1e-6


def runtime_for(standalone: bool, path: str | os.PathLike[str] | None) -> Runtime | None:
    """None for an ordinary export. Naming a runtime asks for a standalone one."""
    return Runtime(Path(path).expanduser() if path else None) if standalone or path else None


def make_standalone(ordinary: Path, path: Path, runtime: Runtime) -> Path:
    """Write `path` from an FMU that was just exported. Nothing is written if the two turn out to differ."""
    file = FmuFile(ordinary)
    announce(f"Making {file.description.modelName} standalone.")
    with replacing(path) as draft:
        pack(file, draft, runtime)
        if runtime.platform == NATIVE_PLATFORM:
            farm = Farm.from_dict(file.blueprint["farm"])
            period = next(float(v.start) for v in file.description.modelVariables if v.name == "period")
            name, gap = largest_gap(*(_played(each, farm, period) for each in (ordinary, draft)))
            if not gap <= TOLERANCE:
                raise SimulationError(
                    f"The standalone {file.description.modelName} is not written: in a trial run its {name} differs "
                    f"from the ordinary FMU's by {gap:.1e} of its size. Build it without --standalone."
                )
    return path


def largest_gap(expected: list[Signals], found: list[Signals]) -> tuple[str, float]:
    """The output that differs most between two runs, and by how much of its largest value, or of 1 if that is more."""
    gaps = {}
    for name in (name for name in expected[0] if not name.startswith("solve_time")):
        ours, theirs = (np.array([row[name] for row in run]) for run in (expected, found))
        gap = np.where(np.isnan(ours) & np.isnan(theirs) | (ours == theirs), 0.0, np.abs(ours - theirs))
        gaps[name] = float(
            np.nan_to_num(gap, nan=np.inf).max() / max(np.abs(ours[np.isfinite(ours)]).max(initial=0), 1)
        )
    return max(gaps.items(), key=lambda item: item[1])


def _played(fmu: Path, farm: Farm, period: float) -> list[Signals]:
    with scratch_folder() as scratch, quiet(), FmuParticipant(fmu, scratch, "The trial run") as instance:
        first = instance.start(made_up_inputs(farm, 0))
        return [first, *(instance.step(made_up_inputs(farm, i), i * period, period) for i in range(PERIODS))]
