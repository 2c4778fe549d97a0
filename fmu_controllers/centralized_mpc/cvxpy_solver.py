"""The readable statement of the problem, and the oracle for the other solvers."""

import cvxpy as cp
import numpy as np

from fmu_controllers.wake_mpc.problem import TrackingProblem
from windfmu.arrays import Floats


class CvxpySolver:
    def solve(self, problem: TrackingProblem, warm: Floats | None) -> tuple[Floats, None]:
        """The optimal setpoints. It has no warm start."""
        count, horizon = problem.anchor.shape
        setpoints, filtered = cp.Variable((count, horizon)), cp.Variable((count, horizon))
        one_later = np.eye(horizon, k=1)

        turbine = np.repeat(np.arange(count), np.diff(problem.first))
        power = sum(
            cp.sum(cp.multiply(problem.gain[bands], filtered[turbine[bands]]), axis=0) @ np.eye(horizon, k=delay)
            for delay in np.unique(problem.delay)
            for bands in [np.flatnonzero(problem.delay == delay)]
        )
        moves = setpoints - setpoints @ one_later - np.outer(problem.previous, np.eye(horizon)[0])
        cost = (
            cp.sum_squares(power - problem.target)
            + problem.move_weight * cp.sum_squares(moves)
            + cp.sum_squares(cp.multiply(np.sqrt(problem.damping), setpoints - problem.anchor))
        )
        low, high = problem.lower[:, None], problem.upper[:, None]
        constraints = [
            filtered == problem.pole * filtered @ one_later + (1 - problem.pole) * setpoints,
            setpoints >= low,
            setpoints <= high,
        ]
        program = cp.Problem(cp.Minimize(cost), constraints)
        program.solve(
            cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, tol_gap_abs=1e-11, tol_gap_rel=1e-10, tol_feas=1e-10
        )
        if setpoints.value is None:
            raise ArithmeticError(f"cvxpy ended with the status '{program.status}'")
        return np.clip(setpoints.value, low, high), None
