"""The follower: from a plan's shares to power setpoints whose delivered total meets the target.

Each period it solves for one number, the level at which the shares are asked for. The turbines that obey are
predicted by their identified response, and those that do not by their own trend. So the target is fed forward, and
what one turbine fails to give goes to the others. No wind reading enters a setpoint but through the shares and the
ceilings, which are smoothed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windfmu.arrays import Floats
from windfmu.control.identification import Dynamics, moved
from windfmu.jit import strict_kernel
from windfmu.model import State
from windfmu.physics.disk import lag_pole

_HANDOVER_TIME = 15.0  # s
_SMALL_ERROR = 0.02  # of the available power
_LEAST_SHARE = 1e-3  # of an even one, so that an idle turbine steps in when all others are at their ceilings
_BEYOND = 0.3  # how far past its believed ceiling a turbine is asked when the farm runs short
_PROBE = 0.04  # by how much a saturated turbine is asked for more than it gives


class Outlook(NamedTuple):
    """The turbines at the time when this period's setpoints reach them, in W."""

    dynamics: Dynamics
    obedient: Floats  # the power that the setpoints so far lead to
    offset: Floats  # what a turbine gives beyond that
    least: Floats  # [that time and a period later, turbine]: what one gives that does not come down, else 0
    most: Floats  # the same for one that does not come up, else infinite
    ceiling: Floats  # the believed available power
    measured: Floats


class Aim(NamedTuple):
    targets: Floats  # at the outlook's two times
    closing: float  # the share of a small error at the first that is gone by the second
    fall: float = np.inf  # the largest changes of the farm's power between them
    rise: float = np.inf


@strict_kernel
def _asked(level: float, share: float, ceiling: float, utmost: float) -> float:
    """Up to a level of 1 the shares rise to their ceilings, and from there to 2 they pass them."""
    if level > 1:
        return ceiling + (level - 1) * (utmost - ceiling)
    return min(share * level / (1 - level + 1e-6), ceiling)


@strict_kernel
def _goal(outlook: Outlook, ceiling: Floats, aim: Aim) -> float:
    """What the farm is to give one period after the setpoints arrive."""
    arriving = 0.0
    for i in range(len(ceiling)):
        arriving += min(max(outlook.obedient[i] + outlook.offset[i], outlook.least[0, i]), outlook.most[0, i])
    # A large error closes at twice the turbines' own pace. More hurry would magnify what the model has wrong.
    error, small = aim.targets[0] - arriving, _SMALL_ERROR * max(ceiling.sum(), 1.0)
    hurried = min(max(error, -small), small)
    pace = min(2 * (outlook.dynamics.rise if error > 0 else outlook.dynamics.fall), aim.closing)
    goal = aim.targets[1] - error + aim.closing * hurried + pace * (error - hurried)
    return float(min(max(goal, arriving - aim.fall), arriving + aim.rise))


@strict_kernel
def _setpoints(outlook: Outlook, shares: Floats, limit: Floats, rated: Floats, target: float, aim: Aim) -> Floats:
    """The setpoints under which the farm gives its `_goal`. `shares` sum to `target`."""
    (rise, fall, ramp), obedient, offset, least, most, _, _ = outlook
    ceiling, utmost, setpoints = np.empty(len(shares)), np.empty(len(shares)), np.empty(len(shares))
    for i in range(len(shares)):
        proven = obedient[i] if most[1, i] == np.inf and outlook.ceiling[i] > 0 else 0.0
        ceiling[i] = min(outlook.ceiling[i], limit[i])
        utmost[i] = min((1 + _BEYOND) * max(ceiling[i], proven), limit[i])
    low, high, level, total, goal = 0.0, 2.0, 1.0, 0.0, _goal(outlook, ceiling, aim)
    for _ in range(48):
        level, total = 0.5 * (low + high), 0.0
        for i in range(len(shares)):
            power = (
                moved(obedient[i], _asked(level, shares[i], ceiling[i], utmost[i]), rise, fall, ramp * rated[i])
                + offset[i]
            )
            total += min(max(power, least[1, i]), most[1, i])
        low, high = (level, high) if total < goal else (low, level)
    short = max(target / max(total, 1.0) - 1, 0.0) if total < goal - 1 else 0.0
    for i in range(len(shares)):
        setpoints[i] = _asked(level, shares[i], ceiling[i], utmost[i])
        if most[1, i] < np.inf:
            setpoints[i] = min(
                setpoints[i], max(most[1, i], outlook.measured[i]) * (1 + _PROBE + short) + 0.005 * rated[i]
            )
        elif least[1, i] > 0:
            setpoints[i] = max(setpoints[i], min(shares[i], least[1, i], limit[i]))
        # A setpoint beyond a ramp limit gains nothing, and would overshoot if the limit is not there.
        lowest, highest = obedient[i] - ramp * rated[i] / fall, obedient[i] + ramp * rated[i] / rise
        setpoints[i] = min(max(setpoints[i], min(lowest, shares[i])), max(highest, shares[i]))
    return setpoints


@strict_kernel
def _normalized(shares: Floats, even: Floats) -> Floats:
    """Positive shares that sum to 1. None is below a small part of its share of `even`."""
    result, given, evenly, total = np.empty(len(shares)), 0.0, 0.0, 0.0
    for i in range(len(shares)):  # `sum` would make every process that loads this kernel import SciPy
        given, evenly = given + max(shares[i], 0.0), evenly + even[i]
    least = _LEAST_SHARE * max(given, 1e-9) / max(evenly, 1e-9)
    for i in range(len(shares)):
        result[i] = max(shares[i], 0.0, least * even[i])
        total += result[i]
    for i in range(len(shares)):
        result[i] /= max(total, 1e-300)
    return result


@strict_kernel
def _blended(first: Floats, handover: float, planned: Floats, ceiling: Floats) -> Floats:
    """The shares during a handover, among the turbines that can give."""
    shares = _normalized(planned, ceiling)
    for i in range(len(shares)):
        shares[i] = (handover * first[i] + (1 - handover) * shares[i]) * (ceiling[i] > 0)
    return _normalized(shares, ceiling)


@dataclass
class Follower(State):
    first_shares: Floats  # those taken over, summing to 1
    handover: float = 1.0  # how much they still count against the plan's

    @classmethod
    def taking_over(cls, power: Floats) -> "Follower":
        return cls(_normalized(power.astype(float), np.ones(len(power))))

    def step(self, outlook: Outlook, shares: Floats, limit: Floats, rated: Floats, aim: Aim, period: float) -> Floats:
        """Setpoints up to `limit`."""
        ceiling, target = np.minimum(outlook.ceiling, limit), max(float(aim.targets[1]), 1.0)
        self.handover *= lag_pole(period, _HANDOVER_TIME)
        shares = _blended(self.first_shares, self.handover, shares.copy(), ceiling)
        return _setpoints(outlook, target * shares, limit, rated, target, aim)
