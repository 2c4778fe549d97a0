"""`windfmu export-ssp`."""

from typing import Any

import click

from windfmu.cli.options import controller_option, scenario_argument, scenario_options, standalone_options
from windfmu.cli.terminal import print_warnings, progress_bar


@click.command("export-ssp")
@scenario_argument
@controller_option
@scenario_options
@standalone_options
@click.option("--out", metavar="FILE.ssp", required=True, help="The archive to write.")
def command(scenario: str, **options: Any) -> None:
    """Export a wired system for another host.

    Writes one SSP 1.0 archive with the reference, controller and plant FMUs of SCENARIO, a built-in name
    (default: tracking-10) or a TOML file. The options override it, as for `windfmu run`.
    """
    from windfmu.cosim.ssp import export_ssp
    from windfmu.runner import collected_warnings

    with collected_warnings() as warnings, progress_bar() as progress:
        path = export_ssp(scenario, **options, progress=progress)
    print_warnings(warnings)
    click.echo(path)
