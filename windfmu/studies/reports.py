"""The reports of a comparison, a sweep and a capacity."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from windfmu.model.signals import SETPOINTS
from windfmu.report.page import Section, warning_sections, write_page
from windfmu.report.summary import describe_reference
from windfmu.results.plots import envelope, new_figure, plot_style, time_axes
from windfmu.results.result import Result
from windfmu.scenario.loading import Scenario
from windfmu.studies.comparison import Comparison
from windfmu.studies.offers import CAPACITY, LOST_ENERGY, SCORES, Capacity
from windfmu.studies.tables import Difference, Measure, Row, mean_and_margin, measures_in

_INTERVALS = "Means over the seeds, with 95 % confidence intervals where there are several."
_MOST_LINES = 10
_LEAST_SPAN = 0.05  # of the baseline's value
_VERDICTS = {
    "Better": "#2b7bba",
    "Worse": "#e0702a",
    "Differs": "#8064a2",
    "Within chance": "#c8ccd2",
    "One seed only": "#7d8694",
}


def _typeset(table: Sequence[Sequence[str]]) -> list[list[str]]:
    """A margin stays in one piece where a cell wraps."""
    return [
        [name, *(cell.replace("+/- ", "\N{PLUS-MINUS SIGN}\N{NO-BREAK SPACE}") for cell in cells)]
        for name, *cells in table
    ]


def _panels(rows: Sequence[Row]) -> tuple[Figure, list[tuple[Measure, Axes]]]:
    """A panel for each measure."""
    measures = [measure for measure in measures_in(rows) if measure.key != "rmse"]
    lines = max(-(-len(measures) // 3), 1)
    figure = new_figure(0.4 + 2.3 * lines)
    return figure, [(measure, figure.add_subplot(lines, 3, i + 1)) for i, measure in enumerate(measures)]


def write_comparison_report(path: Path, comparison: Comparison) -> None:
    results, table = comparison.results, _typeset(comparison.table())
    first = next(iter(results.values()))
    scenario = first.scenario
    seeds = ", ".join(map(str, sorted({result.scenario.general.seed for result in results.values()})))
    with plot_style():
        sections = [Section("Results", _INTERVALS, table[0], table[1:]), *warning_sections(comparison.warnings)]
        if differences := comparison.differences():
            text = (
                f"Each run minus that of {comparison.baseline} with the same seed, with 95 % confidence intervals. "
                "Those need --seeds 2 or more. Beside each bar is its size over the baseline. An axis spans at least "
                f"{100 * _LEAST_SPAN:g} % of the baseline either way, so that a small difference looks small."
            )
            header, *body = _typeset(comparison.difference_table())
            sections.append(Section(f"Against {comparison.baseline}", text, header, body, _bars(differences)))
        power, error = _tracking(results)
        text = f"Each controller's first run (seed {seeds}). Greedy power is the farm's with every turbine flat out."
        sections += [
            Section("Reference and power", text, figure=power),
            Section("Tracking error", figure=error),
            *_setpoints(results),
            *(Section(f"Scenario of {name}", listing=result.scenario.to_toml()) for name, result in results.items()),
        ]
        subtitle = (
            f"Scenario {scenario.name}: {first.metrics['plant']}, farm {first.farm.name}, "
            f"{scenario.general.duration:g} s. Reference: {describe_reference(scenario)}."
        )
        write_page(path, "Controllers compared", subtitle, sections)


def _bars(differences: Mapping[str, Sequence[Difference]]) -> Figure:
    """A panel for each measure, with a bar for each controller."""
    columns = [column for column in zip(*differences.values(), strict=True) if column[0].measure.key != "rmse_relative"]
    lines, places = -(-len(columns) // 3), range(len(differences))
    figure = new_figure(0.4 + lines * (0.75 + 0.35 * len(differences)))
    for number, column in enumerate(columns):
        axes = figure.add_subplot(lines, 3, number + 1, xlabel=column[0].measure.label)
        means, margins, bases = np.nan_to_num([(each.mean, each.margin, each.base) for each in column]).T
        axes.barh(places, means, 0.6, xerr=margins, color=[_VERDICTS[each.verdict] for each in column], capsize=2)
        span = 1.1 * max((np.abs(means) + margins).max(), _LEAST_SPAN * np.abs(bases).max()) or 1.0
        axes.axvline(0, color="k", linewidth=0.8)
        axes.set(xlim=(-span, span), ylim=(len(column) - 0.4, -0.6))
        axes.set_yticks(places, [name[-24:] * (number % 3 == 0) for name in differences])
        axes.locator_params("x", nbins=4)
        shares = axes.secondary_yaxis("right")
        shares.set_ticks(places, [each.share for each in column])
        shares.tick_params(length=0)
    used = {each.verdict for column in columns for each in column}
    handles = [Patch(color=colour, label=verdict) for verdict, colour in _VERDICTS.items() if verdict in used]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure


def _tracking(results: Mapping[str, Result]) -> tuple[Figure, Figure]:
    """The farm's power and its error. A target or greedy power that is not the first run's has its own run's colour."""
    power, error, first = new_figure(3.4), new_figure(), next(iter(results.values()))
    power_axes, error_axes = time_axes(power, "Power (MW)"), time_axes(error, "Power - target (kW)")
    for number, (name, result) in enumerate(results.items()):
        time, farm_power, colour = result["time"], result["farm_power"], f"C{number}"
        power_axes.plot(*envelope(time, farm_power / 1e6), color=colour, label=name)
        error_axes.plot(*envelope(time, (farm_power - result.target) / 1e3), color=colour, linewidth=0.9, alpha=0.85)
        for own, usual, style in ((result.target, first.target, "--"), (result.greedy, first.greedy, ":")):
            if not np.allclose(own, np.interp(time, first["time"], usual), rtol=5e-3):
                power_axes.plot(*envelope(time, own / 1e6), style, color=colour, linewidth=0.9)
    power_axes.plot(*envelope(first["time"], first.target / 1e6), "k--", linewidth=0.9, label="Target")
    power_axes.plot(*envelope(first["time"], first.greedy / 1e6), "k:", label="Greedy power")
    power.legend(loc="outside upper center", ncols=5)
    return power, error


def _setpoints(results: Mapping[str, Result]) -> list[Section]:
    """The setpoints that each controller's plant obeyed. Those of one kind share a scale."""
    sections: list[Section] = []
    first_of: dict[str, Axes] = {}
    for name, result in results.items():
        steered = "yaw_setpoint" in result.signals and bool(result["yaw_setpoint"].any())
        for signal in (*SETPOINTS[result.actuation], *["yaw_setpoint"] * steered):
            if signal not in result.signals:  # a foreign controller need not give every kind
                continue
            figure = result.plot(signal)
            axes = figure.axes[0]
            if (other := first_of.setdefault(signal, axes)) is not axes:
                limits = [*axes.get_ylim(), *other.get_ylim()]
                axes.sharey(other)
                axes.set_ylim(min(limits), max(limits))
            sections.append(Section(f"{signal.replace('_', ' ').capitalize()}s of {name}", figure=figure))
    return sections


def write_sweep_report(
    path: Path,
    name: str,
    keys: Sequence[str],
    rows: Sequence[Row],
    table: Sequence[Sequence[str]],
    warnings: Sequence[str],
) -> None:
    failed = sum(bool(row["error"]) for row in rows)
    with plot_style():
        sections = [Section("Results", _INTERVALS, table[0], table[1:]), *warning_sections(warnings)]
        if failed < len(rows):
            for key in keys or ["seed"]:
                others = [other for other in keys if other != key]
                sections.append(Section(f"Against {key}", figure=_against(key, others, rows)))
        write_page(path, "Sweep", f"Scenario {name}: {len(rows)} runs, of which {failed} failed.", sections)


def _against(key: str, others: Sequence[str], rows: Sequence[Row]) -> Figure:
    """Each measure against one setting: a line per combination of the others, or their mean if those are many."""
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{other} {row[other]}" for other in others), []).append(row)
    if len(lines) > _MOST_LINES:
        lines = {"Mean over the other settings": list(rows)}
    values = list(dict.fromkeys(row[key] for row in rows if not row["error"]))
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    values = sorted(values) if numeric else values
    places = values if numeric else list(range(len(values)))
    figure, panels = _panels(rows)
    for measure, axes in panels:
        for label, line in lines.items():
            points = [mean_and_margin((row for row in line if row[key] == value), measure) for value in values]
            means, margins = np.array(points).T
            axes.errorbar(places, means, margins, fmt="o-" if numeric else "o", markersize=4, capsize=2, label=label)
        if not numeric:
            axes.set_xticks(places, [str(value)[-24:] for value in values], rotation=20, ha="right")
        elif min(values) > 0 and max(values) >= 50 * min(values):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=key, ylabel=measure.label)
        axes.margins(x=0.08 if numeric else 0.3)
    if others and panels:
        figure.legend(*panels[0][1].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def write_capacity_report(path: Path, scenario: Scenario, rule: str, result: Capacity) -> None:
    names, table = list(dict.fromkeys(name for name, _ in result.groups())), result.table()
    with plot_style():
        offers, scores = new_figure(4.2), new_figure(3.0)
        axes = offers.add_subplot(xlabel=LOST_ENERGY.label, ylabel=CAPACITY.label, xmargin=0.06)
        panels = scores.subplots(1, len(names), sharex=True, sharey=True, squeeze=False)[0]
        for name, panel in zip(names, panels, strict=True):
            levels = {base: rows for (owner, base), rows in result.groups().items() if owner == name}
            (x, across), (y, up) = (
                np.array([mean_and_margin(rows, m) for rows in levels.values()]).T for m in (LOST_ENERGY, CAPACITY)
            )
            axes.errorbar(x, y, up, across, fmt="o-", markersize=4, capsize=2, elinewidth=0.7, label=name)
            for base, *place in zip(levels, x, y, strict=True):
                if len(axes.containers) == 1:  # the controllers' points often lie on each other
                    axes.annotate(
                        f"{base:g}", (place[0], place[1]), xytext=(5, 5), textcoords="offset points", fontsize=7
                    )
                runs = [run for run in result.runs if (run["controller"], run["reference.base"]) == (name, base)]
                offered = [run["reference.amplitude"] * run["greedy_power"] / 1e6 for run in runs]
                panel.plot(offered, [run[SCORES[rule]] for run in runs], ".", label=f"Base {base:g}")
            panel.axhline(result.required_score, color="k", linestyle="--", linewidth=0.9)
            panel.set(title=name[-24:], xlabel="Regulation offered (MW)", xmargin=0.05)
        panels[0].set_ylabel("Score")
        axes.set_ylim(bottom=0)
        offers.legend(loc="outside upper center", ncols=4)
        scores.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
        text = "The capacity is the regulation to either side of the base. Each point is labelled with its base."
        sections = [
            Section("Capacity against lost energy", f"{text} {_INTERVALS}", figure=offers),
            Section("Results", _INTERVALS, table[0], table[1:]),
            *warning_sections(result.warnings),
            Section("Every run", "The dashed line is the required score.", figure=scores),
        ]
        subtitle = (
            f"Scenario {scenario.name}, {scenario.general.duration:g} s. Signal: {describe_reference(scenario)}. "
            f"An offer must score {result.required_score:g} by PJM's {rule} rule."
        )
        write_page(path, "Regulation capacity", subtitle, sections)
