"""`windfmu capacity`."""

from typing import Any

import click

from windfmu.cli.options import cluster_options, comma_separated, controllers_option, resumable_folder, scenario_options
from windfmu.cli.terminal import print_table, print_warnings, progress_bar
from windfmu.errors import UserError


@click.command("capacity")
@click.argument("scenario", default="field-9")
@controllers_option
@click.option("--bases", metavar="A,B,...", default="0.7,0.8,0.9,0.95", show_default=True, help="Of greedy power.")
@click.option("--score", type=float, default=0.9, show_default=True, help="The score that an offer must earn.")
@click.option("--rule", type=click.Choice(["present", "retired"]), default="present", help="Which of PJM's scores.")
@click.option("--seeds", metavar="N", type=int, default=3, show_default=True, help="Repeat with N consecutive seeds.")
@scenario_options
@cluster_options
def command(scenario: str, controllers: str, bases: str, out: str | None, **options: Any) -> None:
    """Find how much regulation a farm can offer, and what energy that costs.

    Running the same command again resumes it.
    """
    from windfmu.studies.offers import capacity

    names = comma_separated(controllers)
    try:
        levels = [float(base) for base in bases.split(",")]
    except ValueError:
        raise UserError(f"--bases takes numbers, such as 0.8,0.9, not {bases!r}.") from None
    folder = resumable_folder("capacity", scenario, (names, levels), options, out)
    with progress_bar() as progress:
        result = capacity(scenario, controllers=names, bases=levels, **options, out=folder, progress=progress)
    print_warnings(result.warnings)
    print_table(result.table(), indent="")
    click.echo(f"{len(result.runs)} runs, {result.resumed} done earlier.")
    click.echo(f"Table: {folder / 'capacity.csv'}\nReport: {folder / 'report.html'}")
