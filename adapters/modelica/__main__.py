"""`python -m adapters.modelica`."""

import sys
from pathlib import Path

import click

from adapters.modelica.export import export_plant, modelica_source
from windfmu.cli.options import farm_option
from windfmu.cli.terminal import escape_what_streams_cannot_encode
from windfmu.errors import SimulationError, UserError
from windfmu.files import replacing
from windfmu.scenario.loading import load_scenario


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path))
@farm_option
def command(out: Path, farm: str | None) -> None:
    """Write the Modelica plant for a farm: as source if OUT ends in .mo, or compiled if it ends in .fmu."""
    if out.suffix.lower() not in (".mo", ".fmu"):
        raise UserError(f"{out} must end in .mo or .fmu.")
    layout = load_scenario(farm=farm).load_farm()
    if out.suffix.lower() == ".fmu":
        export_plant(layout, out)
    else:
        with replacing(out) as draft:
            draft.write_text(modelica_source(layout), encoding="utf-8")
    click.echo(out)


if __name__ == "__main__":
    escape_what_streams_cannot_encode()
    try:
        command()
    except (UserError, SimulationError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, UserError) else 1)
