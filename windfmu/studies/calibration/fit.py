"""Fitting the wake model of van de Scheur (2020) to a trace. The thesis tunes it by hand (section 2-2)."""

import logging
import math
from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy.optimize import least_squares

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.farm import Farm
from windfmu.farm.wakes import nearest_wakes
from windfmu.physics.frandsen import FlowState, FrandsenFlow, FrandsenSettings, Trajectory, WakeGraph
from windfmu.studies.calibration.trace import STEADY_PERIOD, Trace

log = logging.getLogger(__name__)

GAINS = ("c_w", "c_vv", "c_vct", "c_va", "c_pv", "c_pct")
DELAY = "wake_speed_ratio"
FITTED = (*GAINS, DELAY)
_LIMITS = {entry.name: (entry.low, entry.high) for entry in FrandsenSettings.declarations()}
_ROUNDS = 4
_PULL = 15.0  # towards the starting values, in residuals of typical size per unit of a setting
_LEAST_CHANGE = 0.02  # of C_T
_CLEARLY_BETTER = 1.5  # ratio of sums of squares
_STRETCH = 20  # rows over which the wakes' layout is held while the wind changes
_ANCHOR_TIME = 10.0  # s


class _SteadyFlow(FrandsenFlow):
    """Wakes that arrive at once, so that each period is a steady state of its own."""

    def graph(self, state: FlowState) -> WakeGraph:
        graph = super().graph(state)
        return graph._replace(delay=0 * graph.delay)


class WakeModel:
    """The nonlinear model, or the thesis's linear one, on a farm."""

    def __init__(self, farm: Farm, linear: bool = False) -> None:
        self.farm, self.linear = farm, linear

    def predict(self, settings: FrandsenSettings, trace: Trace, anchored: bool = True) -> Floats:
        """Each turbine's power from the thrust coefficients alone, [turbine, row].

        As in the controller, the level of each turbine's power comes from measurement: from the first ten seconds
        if `anchored`, else from the whole trace.
        """
        shape = self._relative_power(settings, trace) * trace.free_wind_speed**3
        usable = np.isfinite(trace.power)
        if anchored:
            producing = usable & (trace.power > 0)
            usable = producing & (np.cumsum(producing, axis=1) <= math.ceil(_ANCHOR_TIME / trace.period))
        cross, square = (np.sum(shape * other, axis=1, where=usable) for other in (trace.power, shape))
        return np.asarray(shape * (cross / np.maximum(square, 1e-12))[:, None])

    def _relative_power(self, settings: FrandsenSettings, trace: Trace) -> Floats:
        speed, direction, rows = trace.free_wind_speed, trace.wind_direction, len(trace.time)
        if trace.period >= STEADY_PERIOD:
            steady, power = _SteadyFlow(self.farm, settings, trace.period, self.linear), np.empty(trace.thrust.shape)
            for angle, chosen in trace.sectors:
                state = steady.settle(trace.thrust[:, 0], float(speed[0]), angle)
                power[:, chosen] = steady.predict(state, trace.thrust[:, chosen]).power
            return power
        flow = FrandsenFlow(self.farm, settings, trace.period, self.linear)
        state = flow.settle(trace.thrust[:, 0], float(speed[0]), float(direction[0]))
        if not (np.ptp(speed) or np.ptp(direction)):
            return flow.predict(state, trace.thrust).power
        parts = []
        for first in range(0, rows, _STRETCH):
            parts.append(flow.predict(state, trace.thrust[:, first : first + _STRETCH]))
            for k in range(first, min(first + _STRETCH, rows)):
                flow.commit(state, Trajectory(*(values[:, k - first :] for values in parts[-1])))
                flow.follow_wind(state, speed[k], direction[k])
        return np.hstack([part.power for part in parts])

    def fit(self, trace: Trace, start: FrandsenSettings, held: Collection[str]) -> FrandsenSettings:
        """Least squares on each turbine's power and on the farm's. Settings named in `held` keep their value.

        Delays are whole periods, so a search for the delay alternates with a smooth fit of the gains. A weak pull
        towards `start` decides what the trace leaves open.
        """
        names, settings = [name for name in GAINS if name not in held], start
        for done in range(_ROUNDS if trace.period < STEADY_PERIOD else 2):
            if DELAY not in held:
                settings = self._best_delay(trace, settings, everywhere=done < 2)
            if names:
                settings = self._best_gains(trace, settings, start, names)
        return start.model_copy(update={name: round(getattr(settings, name), 4) for name in FITTED if name not in held})

    def cost(self, trace: Trace, settings: FrandsenSettings) -> float:
        return float(np.sum(self._residuals(trace, settings) ** 2))

    def _residuals(self, trace: Trace, settings: FrandsenSettings) -> Floats:
        error = np.nan_to_num(self.predict(settings, trace, anchored=False) - trace.power) / np.nanmax(trace.power)
        return np.append(error, error.sum(axis=0))

    def _best_delay(self, trace: Trace, settings: FrandsenSettings, everywhere: bool) -> FrandsenSettings:
        def best(ratios: Floats) -> float:
            tried = (settings.model_copy(update={DELAY: ratio}) for ratio in ratios.tolist())
            costs = np.array([self.cost(trace, each) for each in tried])
            ties = ratios[costs <= costs.min() * (1 + 1e-9)]
            return float(ties[len(ties) // 2])

        limits = np.array(_LIMITS[DELAY], dtype=float)
        ratio = best(np.geomspace(limits[0], limits[1], 40)) if everywhere else settings.wake_speed_ratio
        return settings.model_copy(update={DELAY: best(np.clip(ratio * np.linspace(0.94, 1.06, 21), *limits))})

    def _best_gains(
        self, trace: Trace, settings: FrandsenSettings, start: FrandsenSettings, names: list[str]
    ) -> FrandsenSettings:
        now, usual = (np.array([getattr(each, name) for name in names]) for each in (settings, start))
        pull = _PULL * np.sqrt(np.mean(self._residuals(trace, settings) ** 2))

        def changed(values: Floats) -> FrandsenSettings:
            return settings.model_copy(update=dict(zip(names, values.tolist(), strict=True)))

        def residuals(values: Floats) -> Floats:
            return np.append(self._residuals(trace, changed(values)), pull * (values - usual))

        bounds = np.array([_LIMITS[name] for name in names]).T
        return changed(least_squares(residuals, now, bounds=bounds, ftol=1e-5, max_nfev=30).x)


def best_fit(
    farm: Farm,
    trace: Trace,
    start: FrandsenSettings,
    held: Collection[str],
    forms: Sequence[bool],
    progress: Callable[[float], None],
) -> tuple[WakeModel, FrandsenSettings]:
    """Fit each of `forms`, which say whether the model is linear. A later one must fit clearly better to be chosen."""
    if np.ptp(trace.thrust, axis=1).max() < _LEAST_CHANGE and len(trace.sectors) < 3:
        raise UserError(
            f"The thrust coefficients and the wind direction in {trace.name} hardly change, so it says nothing "
            "about the wakes. Record a run that follows a reference, or run a step test with --plant."
        )
    if trace.inferred:  # the thrust was made to fit the power, so those two gains would only repeat that
        held = {*held, "c_pv", "c_pct"}
    if trace.period >= STEADY_PERIOD and DELAY not in held:
        log.warning("Rows %g s apart do not show how fast wakes travel. %s keeps its value.", trace.period, DELAY)
        held = {*held, DELAY}
    direction = float(trace.wind_direction[0])
    if not np.ptp(trace.wind_direction) and not len(nearest_wakes(farm, direction, start.wake_expansion).source):
        log.warning("No turbine is in a wake with the wind from %g degrees. Only c_pct is fitted.", direction)
        held = {*held, *(name for name in FITTED if name != "c_pct")}
    fits: list[tuple[float, WakeModel, FrandsenSettings]] = []
    for linear in forms:
        progress(len(fits) / len(forms))
        model = WakeModel(farm, linear)
        settings = model.fit(trace, start, held)
        fits.append((model.cost(trace, settings) * _CLEARLY_BETTER ** len(fits), model, settings))
    _, model, settings = min(fits, key=lambda fit: fit[0])
    if limited := [name for name in FITTED if name not in held and getattr(settings, name) in _LIMITS[name]]:
        log.warning("At the end of its range: %s. The model cannot follow this plant fully.", ", ".join(limited))
    return model, settings


def farm_rmse(trace: Trace, predicted: Floats) -> float:
    """Eq. 2-32 with its square root, in W. Each row counts the turbines whose power is known."""
    return float(np.sqrt(np.mean(np.nansum(predicted - trace.power, axis=0) ** 2)))
