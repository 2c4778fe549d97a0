"""The `windfmu` command. Each module here with a `command` is a subcommand, and imports its work late."""

import gc
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import click

from windfmu._version import __version__
from windfmu.cli.terminal import escape_what_streams_cannot_encode
from windfmu.errors import SimulationError, UserError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="windfmu")
def windfmu() -> None:
    """Wind farm controllers and plants as FMUs."""


for _module in pkgutil.iter_modules(__path__):
    if _command := getattr(import_module(f"{__name__}.{_module.name}"), "command", None):
        windfmu.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit codes: 0 done, 1 a model failed, 2 a user's mistake, 130 interrupted."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # on matrices this small, threads only wait for each other
    gc.set_threshold(50_000)  # the imports to come make many objects and no garbage
    escape_what_streams_cannot_encode()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(windfmu.main(arguments, "windfmu", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except (UserError, SimulationError) as error:
        _leave(f"Error: {error}", error, 2 if isinstance(error, UserError) else 1)
    except click.Abort as error:
        _leave("Interrupted.", error.__cause__, 130)


def _leave(message: str, error: BaseException | None, code: int) -> NoReturn:
    click.echo(" ".join([message, *getattr(error, "__notes__", [])]), err=True)
    sys.exit(code)
