"""What wake steering asks of the yaw drives."""

import numpy as np

from windfmu.results.recording import Recording

_STILL = 0.01  # deg/s


def yaw_metrics(recording: Recording) -> dict[str, float]:
    """Means over the turbines: the degrees travelled, and how often a drive started or turned back."""
    travel, moves, last, heading = 0.0, 0, None, None
    for stretch in recording.stretches():
        rows = np.hstack([stretch["time"], stretch["yaw"]])
        change = np.nan_to_num(np.diff(rows, axis=0, prepend=rows[:1] if last is None else last))
        headings = np.sign(change[:, 1:]) * (np.abs(change[:, 1:]) > _STILL * change[:, :1])
        turned = np.diff(headings, axis=0, prepend=0 * headings[:1] if heading is None else heading) != 0
        travel, moves = travel + np.abs(change[:, 1:]).sum(), moves + int(np.sum(turned & (headings != 0)))
        last, heading = rows[-1:], headings[-1:]
    turbines = 1 if heading is None else heading.size
    return {"yaw_travel": float(travel) / turbines, "yaw_moves": moves / turbines}
