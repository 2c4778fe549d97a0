"""`windfmu sweep`."""

from typing import Any

import click

from windfmu.cli.options import (
    cluster_options,
    comma_separated,
    controller_option,
    key_values,
    resumable_folder,
    scenario_argument,
    scenario_options,
    seeds_option,
)
from windfmu.cli.terminal import print_table, print_warnings, progress_bar


@click.command("sweep")
@scenario_argument
@click.option(
    "--grid",
    metavar="KEY=A,B,...",
    multiple=True,
    callback=key_values,
    help="Values of a setting, or of controller, plant, farm, regulation or wind; repeatable.",
)
@seeds_option
@controller_option
@scenario_options
@cluster_options
def command(scenario: str, grid: dict[str, str], out: str | None, **options: Any) -> int:
    """Run a grid of settings and seeds on Dask distributed.

    Running the same command again resumes it, and retries the cases that failed.
    """
    from windfmu.studies.sweeping import sweep

    axes = {key: comma_separated(values) for key, values in grid.items()}
    folder = resumable_folder("sweep", scenario, axes, options, out)
    with progress_bar() as progress:
        result = sweep(scenario, grid=axes, **options, out=folder, progress=progress)
    print_warnings(result.warnings)
    print_table(result.table(), indent="")
    failed = sum(bool(row["error"]) for row in result.rows)
    click.echo(f"{len(result.rows)} cases, {result.resumed} done earlier, {failed} failed.")
    click.echo(f"Table: {folder / 'sweep.csv'}\nReport: {folder / 'report.html'}")
    return int(failed == len(result.rows))
