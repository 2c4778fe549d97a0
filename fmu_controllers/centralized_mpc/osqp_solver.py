"""The problem in sparse form, for OSQP."""

import numpy as np
import osqp
from scipy import sparse

from fmu_controllers.wake_mpc.problem import TrackingProblem, shifted
from windfmu.arrays import Floats

_FIRST_STEP_SIZE = 0.1  # rho, which OSQP then adapts


class OsqpSolver:
    """The variables are the filtered thrust c and the tracking error, each a row of H values.

    The setpoints are a bidiagonal map of c. OSQP keeps its factorization while the matrices stay the same. The
    warm start holds the rows of the primal solution, of the dual one, and of OSQP's step size.
    """

    def __init__(self, tolerance: float = 1e-5) -> None:
        self._tolerance = tolerance
        self.solver_time = 0.0  # of the last solve, by OSQP's own clock
        self._step_size = _FIRST_STEP_SIZE
        self._last: TrackingProblem | None = None

    def solve(self, problem: TrackingProblem, warm: Floats | None) -> tuple[Floats, Floats]:
        """The optimal setpoints, and the warm start for the next period."""
        self._load(problem)
        if warm is None:
            warm = np.zeros((3, len(problem.lower) + 1, len(problem.target)))
            warm[2] = _FIRST_STEP_SIZE
        if warm[2, 0, 0] != self._step_size:
            self._osqp.update_settings(rho=warm[2, 0, 0])
        self._osqp.warm_start(x=warm[0].ravel(), y=warm[1].ravel())
        result = self._osqp.solve(raise_error=False)
        if not result.info.status.startswith("solved"):
            self._last = None
            raise ArithmeticError(f"OSQP ended with the status '{result.info.status}'")
        self.solver_time = result.info.update_time + result.info.solve_time
        self._step_size = self._osqp._solver.get_settings().rho
        horizon = len(problem.target)
        setpoints = (self._unfilter @ result.x[:-horizon]).reshape(-1, horizon)
        ended = np.array([result.x, result.y, np.full(len(result.x), self._step_size)]).reshape(3, -1, horizon)
        # c counts from the start of the horizon, so the first period's share of it has to go.
        following = shifted(ended)
        following[0, :-1] -= ended[0, :-1, :1] * problem.pole ** np.arange(1, horizon + 1)
        return np.clip(setpoints, problem.lower[:, None], problem.upper[:, None]), following

    def _load(self, problem: TrackingProblem) -> None:
        last, self._last = self._last, problem
        horizon = len(problem.target)
        same_pattern = (
            last is not None
            and all(
                np.array_equal(getattr(last, name), getattr(problem, name))
                for name in ("pole", "first", "delay", "move_weight")
            )
            and len(last.target) == horizon
        )
        if not same_pattern:
            self._lay_out(problem)
        right = problem.damping * problem.anchor
        right[:, 0] += problem.move_weight * problem.previous
        linear = np.concatenate([-(self._unfilter.T @ right.ravel()), np.zeros(horizon)])
        low, high = (
            np.concatenate([np.repeat(bound, horizon), problem.target]) for bound in (problem.lower, problem.upper)
        )
        if not same_pattern or last is None:
            self._osqp, self._step_size = osqp.OSQP(), _FIRST_STEP_SIZE
            limits = {"eps_abs": self._tolerance, "eps_rel": self._tolerance, "max_iter": 20000}
            hessian, constraints = self._matrices(problem)
            self._osqp.setup(
                hessian,
                linear,
                constraints,
                low,
                high,
                verbose=False,
                check_dualgap=False,
                check_termination=5,
                **limits,
            )
        elif np.array_equal(last.gain, problem.gain) and np.array_equal(last.damping, problem.damping):
            self._osqp.update(q=linear, l=low, u=high)
        else:
            hessian, constraints = self._matrices(problem)
            self._osqp.update(q=linear, l=low, u=high, Px=hessian.data, Ax=constraints.data)

    def _lay_out(self, problem: TrackingProblem) -> None:
        count, horizon = problem.anchor.shape
        identity, before = sparse.eye(horizon), sparse.eye(horizon, k=-1)
        self._unfilter = sparse.kron(sparse.eye(count), (identity - problem.pole * before) / (1 - problem.pole), "csr")
        moves = sparse.kron(sparse.eye(count), identity - before, "csr") @ self._unfilter
        self._move_hessian = problem.move_weight * moves.T @ moves
        self._band, self._period = np.nonzero(np.arange(horizon) + problem.delay[:, None] < horizon)
        turbine = np.repeat(np.arange(count), np.diff(problem.first))[self._band]
        box = self._unfilter.tocoo()
        self._box = box.data
        errors = count * horizon + np.arange(horizon)
        self._rows = np.concatenate([box.row, errors, errors[self._period + problem.delay[self._band]]])
        self._columns = np.concatenate([box.col, errors, turbine * horizon + self._period])

    def _matrices(self, problem: TrackingProblem) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
        horizon = len(problem.target)
        damped = self._unfilter.T @ sparse.diags(problem.damping.ravel()) @ self._unfilter
        hessian = sparse.block_diag([sparse.triu(self._move_hessian + damped), sparse.eye(horizon)], "csc")
        values = np.concatenate([self._box, -np.ones(horizon), problem.gain[self._band, self._period]])
        return sparse.csc_matrix(hessian), sparse.csc_matrix((values, (self._rows, self._columns)))
