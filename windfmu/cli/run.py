"""`windfmu run`."""

from pathlib import Path
from typing import Any

import click

from windfmu.cli.options import controller_option, scenario_argument, scenario_options
from windfmu.cli.terminal import print_table, print_warnings, progress_bar


@click.command("run")
@scenario_argument
@controller_option
@scenario_options
@click.option("--out", metavar="DIR", help="Where the results go.  [default: a new folder in results/]")
def command(scenario: str, out: str | None, **overrides: Any) -> None:
    """Co-simulate a controller FMU and a plant FMU.

    SCENARIO is a built-in name (default: tracking-10) or a TOML file. The options override it.
    """
    from windfmu.report.summary import describe_reference, summary_rows
    from windfmu.results.outputs import unused_folder
    from windfmu.runner import run

    folder = Path(out) if out else unused_folder(Path("results"), Path(scenario).stem)
    with progress_bar() as progress:
        result = run(scenario, **overrides, out=folder, progress=progress)
    print_warnings(result.warnings)
    metrics = result.metrics
    click.echo(
        f"{metrics['controller']} on {metrics['plant']}, {metrics['turbines']} turbines, {metrics['duration']:g} s"
    )
    rows = [("Reference", describe_reference(result.scenario)), *summary_rows(metrics)]
    print_table([*rows, ("Report", str(folder / "report.html"))])
