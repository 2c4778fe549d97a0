"""Options that several commands share."""

import hashlib
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from windfmu.errors import UserError

Function = Callable[..., Any]


def key_values(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    settings = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise UserError(f"{parameter.opts[0]} takes KEY=VALUE, such as controller.horizon=200, not {pair!r}.")
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        settings[key] = value[1:-1] if quoted else value
    return settings


def comma_separated(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _together(*options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    """One decorator, which adds the options in this order."""
    return lambda command: reduce(lambda decorated, option: option(decorated), reversed(options), command)


scenario_argument = click.argument("scenario", default="tracking-10")
controller_option = click.option("--controller", metavar="NAME|FILE", help="A name, an .fmu, or a .py file.")
controllers_option = click.option(
    "--controllers", metavar="A,B,...", required=True, help="Names, .fmu files or .py files."
)
farm_option = click.option("--farm", metavar="NAME|FILE", help="A built-in farm or a layout file.")
set_option = click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True, callback=key_values, help="A setting; repeatable."
)
seeds_option = click.option("--seeds", metavar="N", type=int, default=1, help="Repeat with N consecutive seeds.")
standalone_options = _together(
    click.option("--standalone", is_flag=True, help="Carry Python along, so that none is needed."),
    click.option("--runtime", metavar="PATH", help="Carry this Windows Python: an embeddable zip, or a folder."),
)
# The overrides of `load_scenario`, under the names of its arguments, but for the controller.
scenario_options = _together(
    click.option("--plant", metavar="NAME|FILE", help="A name, an .fmu, or a .py file."),
    farm_option,
    click.option("--regulation", metavar="FILE", help="A regulation signal or an absolute reference."),
    click.option("--wind", metavar="FILE", help="A series of wind speed and direction."),
    click.option("--frequency", metavar="FILE", help="A record of the grid's frequency."),
    click.option("--duration", metavar="SECONDS", type=float, help="Simulated time."),
    click.option("--seed", metavar="N", type=int, help="Seed of turbulence, noise and the synthetic signal."),
    set_option,
)
cluster_options = _together(
    click.option("--workers", metavar="N", type=int, help="Size of the local cluster.  [default: one per usable core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Use this running Dask scheduler."),
    click.option("--serial", is_flag=True, help="Run the cases one by one, without Dask."),
    click.option("--out", metavar="DIR", help="Where results go and are resumed from.  [default: in results/]"),
)


def resumable_folder(study: str, scenario: str, varied: object, options: dict[str, Any], out: str | None) -> Path:
    """`out`, or a folder that the same command finds again."""
    what = {key: value for key, value in sorted(options.items()) if key not in ("workers", "scheduler", "serial")}
    what = {key: value for key, value in what.items() if key != "frequency" or value}  # older folders keep their names
    tag = hashlib.sha256(repr((scenario, varied, what)).encode(errors="replace")).hexdigest()[:6]
    return Path(out or f"results/{study}-{Path(scenario).stem}-{tag}")
