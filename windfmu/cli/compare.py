"""`windfmu compare`."""

from pathlib import Path
from typing import Any

import click

from windfmu.cli.options import comma_separated, controllers_option, scenario_argument, scenario_options, seeds_option
from windfmu.cli.terminal import print_table, print_warnings, progress_bar


@click.command("compare")
@scenario_argument
@controllers_option
@click.option("--baseline", metavar="NAME", help="Show differences from this one.  [default: the first]")
@seeds_option
@scenario_options
@click.option("--out", metavar="DIR", help="Where the report and the runs go.  [default: a new folder in results/]")
def command(scenario: str, controllers: str, out: str | None, **options: Any) -> int:
    """Run several controllers on the same plant, wind and seeds."""
    from windfmu.results.outputs import unused_folder
    from windfmu.studies.comparison import compare

    names = comma_separated(controllers)
    folder = Path(out) if out else unused_folder(Path("results"), f"compare-{Path(scenario).stem}")
    with progress_bar() as progress:
        comparison = compare(scenario, controllers=names, **options, out=folder, progress=progress)
    print_warnings(comparison.warnings)
    if comparison.results:
        print_table(comparison.table(), indent="")
        if comparison.differences():
            click.echo()
            print_table(comparison.difference_table(), indent="")
        click.echo(f"Report: {folder / 'report.html'}")
    return int(any(row["error"] for row in comparison.rows))
