"""How much regulation a farm can offer, and the energy that it gives up for it."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from itertools import count, product
from pathlib import Path
from typing import Any

from windfmu.cosim.system import Progress
from windfmu.errors import SimulationError, UserError
from windfmu.runner import collected_warnings
from windfmu.scenario.loading import PathLike, Scenario, load_scenario
from windfmu.scenario.playlist import load_playlist
from windfmu.studies.cases import Case, CasePacker
from windfmu.studies.cluster import scheduler_address
from windfmu.studies.sweeping import check_executor, run_planned, scenario_at
from windfmu.studies.tables import Measure, Row, cell, seed_range, write_table

BASES = (0.7, 0.8, 0.9, 0.95)
SCORES = {"present": "pjm_present_score", "retired": "pjm_score"}
CAPACITY = Measure("capacity", "Capacity (MW)", 1e-6, 2)
LOST_ENERGY = Measure("lost_energy", "Energy given up (% of greedy)", 100, 1)
_SHOWN = (CAPACITY, Measure("amplitude", "Of greedy power (%)", 100, 1), LOST_ENERGY, Measure("score", "Score", 1, 3))
_SMALLEST = 0.02  # amplitude
_CLOSE = 0.05  # of the amplitude


@dataclass
class Capacity:
    """What `capacity` returns.

    Attributes:
        required_score: The score that an offer had to earn.
        rows: The offer of each controller, base and seed. Its `capacity` is in W, to either side of the base.
        runs: The metrics of every run behind the offers.
        resumed: How many of the runs an earlier call had finished.
        warnings: Those from reading the scenario, and from offers in which the fallback law ran.
    """

    required_score: float
    rows: list[Row]
    runs: list[Row]
    resumed: int
    warnings: list[str] = field(default_factory=list)

    def groups(self) -> dict[tuple[str, float], list[Row]]:
        found: dict[tuple[str, float], list[Row]] = {}
        for row in self.rows:
            found.setdefault((row["controller"], row["base"]), []).append(row)
        return found

    def table(self) -> list[list[str]]:
        """A header, then means over the seeds with 95 % confidence intervals."""
        body = [[name, f"{base:g}", *(cell(rows, m) for m in _SHOWN)] for (name, base), rows in self.groups().items()]
        return [["Controller", "Base", *(measure.label for measure in _SHOWN)], *body]


def next_amplitude(scores: Mapping[float, float], base: float, required: float) -> float | None:
    """The amplitude to try after those in `scores`, or None once the largest that passes is known to 5 %.

    The search comes down from the whole base, by halves. Very small offers may fail too, as lulls outweigh them.
    """
    passed = max((amplitude for amplitude, score in scores.items() if score >= required), default=None)
    if passed is None:
        half = min(scores, default=2 * base) / 2
        return half if half >= _SMALLEST or not scores else None
    failed = min((amplitude for amplitude in scores if amplitude > passed), default=passed)
    return None if failed <= (1 + _CLOSE) * passed else round((passed * failed) ** 0.5, 6)


def capacity(
    scenario: PathLike = "field-9",
    *,
    controllers: Sequence[str],
    out: PathLike,
    bases: Sequence[float] = BASES,
    score: float = 0.9,
    rule: str = "present",
    seeds: int = 3,
    workers: int | None = None,
    scheduler: str | None = None,
    serial: bool = False,
    progress: Progress | None = None,
    **overrides: Any,
) -> Capacity:
    """Find the largest regulation that a farm can offer and still earn a score, for each controller, base and seed.

    Args:
        scenario: A built-in scenario's name, or a TOML file. It must last five minutes or more.
        controllers: Names, `.py` files or `.fmu` files.
        out: A folder for the tables, the report and the journal. Runs that it holds as finished are not run again.
        bases: The levels to regulate around: the farm's mean power as a fraction of its greedy power.
        score: The performance score, between 0 and 1, that an offer must earn.
        rule: Which of the grid operator PJM's scores counts: "present" or "retired".
        seeds: How many consecutive seeds each search runs with.
        workers: As for `sweep`.
        scheduler: As for `sweep`.
        serial: As for `sweep`.
        progress: As for `run`.
        **overrides: As for `sweep`.

    Returns:
        The offers, and every run behind them.

    Examples:
        >>> options = {"bases": [0.7], "seeds": 1, "duration": 300, "serial": True, "out": "capacity"}
        >>> (offer,) = windfmu.capacity("tracking-10", controllers=["pi"], **options).rows
        >>> offer["capacity"] > 0 and offer["score"] >= 0.9
        True
    """
    check_executor(workers, scheduler, serial)
    if not (controllers and bases and all(0 < base <= 1.5 for base in bases) and 0 < score < 1 and rule in SCORES):
        raise UserError("Give controllers, bases between 0 and 1.5, a score between 0 and 1, and present or retired.")
    grid, packer, folder = {"controller": list(dict.fromkeys(controllers))}, CasePacker(), Path(out)
    with collected_warnings() as notes:
        start = load_scenario(scenario)
        first = scenario_at(start, {"controller": controllers[0]}, grid, overrides)
        _check_signal(first, overrides.get("settings") or {})
    numbers = seed_range(first.general.seed if overrides.get("seed") is None else overrides["seed"], seeds, len(bases))
    tried: dict[tuple[str, float, int], dict[float, Row]] = {
        point: {} for point in product(grid["controller"], sorted(set(bases)), numbers)
    }

    def case(point: tuple[str, float, int], amplitude: float) -> tuple[Row, Case | Row]:
        name, base, seed = point
        values = {"controller": name, "reference.base": base, "seed": seed, "reference.amplitude": amplitude}
        return values, replace(packer.pack(scenario_at(start, values, grid, overrides)), in_process=True)

    resumed, tell = 0, progress or (lambda phase, done: None)
    with nullcontext() if serial else scheduler_address(workers, scheduler, len(tried)) as address:
        for number in count(1):
            wanted = {
                point: next_amplitude({a: row[SCORES[rule]] for a, row in runs.items()}, point[1], score)
                for point, runs in tried.items()
            }
            if not (planned := {point: case(point, amplitude) for point, amplitude in wanted.items() if amplitude}):
                break
            rows, known = run_planned(
                list(planned.values()), packer, folder, None, address, serial,
                lambda phase, done, number=number: tell(f"Round {number}: {phase}", done),  # type: ignore[misc]
            )  # fmt: skip
            resumed += known
            for point, row in zip(planned, rows, strict=True):
                if row["error"] or row[SCORES[rule]] is None:
                    cause = row["error"] or "its signal does not move, so it has no score."
                    raise SimulationError(f"{point[0]} at base {point[1]:g}, seed {point[2]}: {cause}")
                tried[point][row["reference.amplitude"]] = row

    from windfmu.studies.reports import write_capacity_report  # matplotlib is slow to import

    runs = [row for found in tried.values() for row in found.values()]
    offers = [_offer(*point, found, SCORES[rule], score) for point, found in tried.items()]
    chosen = [
        found[offer["amplitude"]] for offer, found in zip(offers, tried.values(), strict=True) if offer["amplitude"]
    ]
    notes += [row["warnings"] for row in chosen if row["fallback_steps"]]
    result = Capacity(score, offers, runs, resumed, list(dict.fromkeys(notes)))
    write_table(folder / "sweep.csv", runs)
    write_table(folder / "capacity.csv", offers)
    write_capacity_report(folder / "report.html", first, rule, result)
    return result


def _check_signal(scenario: Scenario, settings: Mapping[str, Any]) -> None:
    for key in settings.keys() & {"reference.base", "reference.amplitude"}:
        raise UserError(f"The search sets {key} itself. Choose the levels with --bases.")
    if load_playlist(scenario, scenario.load_farm()).absolute_reference is not None:
        raise UserError("A capacity needs a signal from -1 to 1, and this reference is a power. See --regulation.")
    if scenario.controller.settings.get("mode") == "reserve":
        raise UserError("In the mode reserve a controller follows no signal. Set controller.mode=reference.")
    if scenario.general.duration < 300:
        raise UserError("A score needs five minutes or more. Raise --duration.")


def _offer(controller: str, base: float, seed: int, runs: Mapping[float, Row], key: str, required: float) -> Row:
    """With no offer that passes, the energy is that of the smallest one tried."""
    amplitude = max((amplitude for amplitude, row in runs.items() if row[key] >= required), default=0.0)
    run = runs[amplitude or min(runs)]
    return {
        "controller": controller,
        "base": base,
        "seed": seed,
        "capacity": amplitude * run["greedy_power"],
        "amplitude": amplitude,
        "lost_energy": 1 - run["mean_power"] / run["greedy_power"],
        "lost_power": run["greedy_power"] - run["mean_power"],
        "score": run[key] if amplitude else None,
    }
