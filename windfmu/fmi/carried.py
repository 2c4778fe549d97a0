"""What a standalone FMU knows of itself while it runs."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from windfmu.errors import UserError
from windfmu.settings import as_text

RESOURCES = Path(__file__).parents[3]
MANIFEST_FILE = "standalone.json"
KERNEL_LIBRARY = "kernels.bin"


class NotCarried(BaseException):
    """The FMU lacks a kernel or a package. It is no `Exception`, so that no fallback takes it for a failed solve."""


@cache
def manifest() -> dict[str, Any]:
    """Empty in an ordinary FMU, and outside of any."""
    file = RESOURCES / MANIFEST_FILE
    return json.loads(file.read_bytes()) if Path(__file__).parents[2].name == "code" and file.is_file() else {}


def refuse_unserved(parameters: Mapping[str, Any]) -> None:
    """Raise for a setting's value that needs a package which the FMU does not carry."""
    for name, value, package in manifest().get("unserved", ()):
        if parameters[name] == value:
            raise UserError(
                f"{name} = {as_text(value)} needs {package}, which this standalone FMU does not carry. "
                "Export it again with that setting."
            )


class LeftOut:
    """The last finder in `sys.meta_path`, for the packages that the model's code names but was not seen to use."""

    @staticmethod
    def find_spec(name: str, *_: object, **__: object) -> None:
        if name in manifest().get("left_out", ()):
            raise NotCarried(f"This standalone FMU does not carry {name}. Export it again with the settings in use.")
