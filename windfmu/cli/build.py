"""`windfmu build`."""

from functools import partial
from typing import Any

import click

from windfmu.cli.options import farm_option, set_option, standalone_options
from windfmu.waiting import announcing_to


@click.command("build")
@click.argument("models", nargs=-1)
@farm_option
@set_option
@click.option("--ports", metavar="TOOL", help="Give controllers another tool's ports, such as simwindfarm.")
@click.option("--fmi", type=click.Choice([2, 3]), default=2, show_default=True, help="The FMI version.")
@standalone_options
@click.option("--out", metavar="DIR", default="fmus", show_default=True, help="Where the FMUs go.")
def command(models: tuple[str, ...], **options: Any) -> None:
    """Export models as FMUs.

    Each of MODELS is a name, FILE.py or FILE.py:CLASS. With none, every installed model is exported.
    """
    from windfmu.host.build import build

    with announcing_to(partial(click.echo, err=True)):
        paths = build(models, **options)
    for path in paths:
        click.echo(path)
