"""`windfmu doctor`."""

from pathlib import Path

import click


@click.command("doctor")
@click.argument("fmu", required=False, type=click.Path(path_type=Path))
def command(fmu: Path | None) -> None:
    """Check that FMUs can run here.

    Says which Python interpreter FMU will find, what is missing there and how to install it. Without FMU, it
    checks this installation. The exit code is 1 if there is a problem.
    """
    from windfmu.host.doctor import examine

    problems = 0
    for finding in examine(fmu):
        click.echo(f"{finding.subject:<13} {finding.text}")
        problems += finding.problem
    click.echo("Not ready." if problems else "Ready.")
    click.get_current_context().exit(1 if problems else 0)
