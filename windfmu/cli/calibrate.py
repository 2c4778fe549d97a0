"""`windfmu calibrate`."""

from pathlib import Path
from typing import Any

import click

from windfmu.cli.options import farm_option, set_option
from windfmu.cli.terminal import print_table, print_warnings, progress_bar


@click.command("calibrate")
@click.argument("source", default="tracking-10")
@click.option("--validate", metavar="FILE", help="Another recording, which the fitted model then predicts.")
@click.option("--plant", metavar="NAME|FILE", help="The plant of the step test.")
@farm_option
@click.option("--wind", metavar="FILE", help="The wind of the step test.")
@click.option("--duration", metavar="SECONDS", type=float, help="Of the step test, or how much of a recording is used.")
@click.option("--seed", metavar="N", type=int, help="Seed of the steps and of turbulence.")
@set_option
@click.option("--out", metavar="DIR", help="Where the results go.  [default: a new folder in results/]")
def command(source: str, out: str | None, **options: Any) -> None:
    """Fit the wake model of centralized_mpc and distributed_mpc.

    SOURCE is a recording, the folder of a run, or a scenario (default: tracking-10) on whose plant a step test is run.
    """
    from windfmu.results.outputs import unused_folder
    from windfmu.studies.calibration import calibrate
    from windfmu.studies.calibration.result import REPORT_FILE, SETTINGS_FILE

    folder = Path(out) if out else unused_folder(Path("results"), "calibration")
    with progress_bar() as progress:
        result = calibrate(source, **options, out=folder, progress=progress)
    print_warnings(result.warnings)
    click.echo(f"The wake model of {result.farm.name}, fitted to {result.comparisons[0].trace.name}")
    rows = [*((name, str(value)) for name, value in result.settings.items()), *result.error_rows()]
    use = f"--set controller.calibration={folder / SETTINGS_FILE}"
    print_table([*rows, ("Report", str(folder / REPORT_FILE)), ("Use it with", use)])
