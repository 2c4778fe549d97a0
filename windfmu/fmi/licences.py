"""What an FMU says of its licences, and of what it needs from the machine."""

import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata

from windfmu.fmi.binaries import fmi_headers

LICENCES = "documentation/licenses"
INDEX = f"{LICENCES}/license.txt"
DEPENDENCIES = "documentation/externalDependencies.txt"
_LICENCE_NAME = re.compile("licen[cs]e|copying|notice", re.IGNORECASE)
_INDEX = """The code in this FMU is windfmu's, under the MIT licence. Its NREL 5MW rotor table is under the Apache
License 2.0. The texts are in the folder windfmu. The binaries were compiled with the headers of the FMI standard,
whose notice is in the folder fmi. A model that is not windfmu's own stays under its author's terms.
"""
_NEEDS = """This FMU starts one Python process per instance. The machine needs Python 3.11 or later with:

{always}

Only some settings need: {sometimes}.

The FMU looks for the interpreter in the environment variable WINDFMU_PYTHON, then where it was at export, then on PATH.
`windfmu doctor FILE.fmu` checks a machine. `windfmu build --standalone` makes an FMU that needs none of this.
A model that drives another program needs that program too, as index.html says.
"""


def licence_files(package: metadata.Distribution) -> dict[str, bytes]:
    """The licence texts that came with an installed package, by their names in the archive."""
    found = {}
    for file in package.files or ():
        if file.parts[0].endswith(".dist-info") and _LICENCE_NAME.search("/".join(file.parts[1:])):
            parts = file.parts[2:] if file.parts[1] == "licenses" else file.parts[1:]
            found["/".join([LICENCES, package.name, *parts])] = file.read_binary()
    return found


@cache
def own_licences() -> dict[str, bytes]:
    notice = (fmi_headers() / "fmi3PlatformTypes.h").read_bytes().partition(b"/*")[2].partition(b"*/")[0]
    return {INDEX: _INDEX.encode(), f"{LICENCES}/fmi/LICENSE": notice} | licence_files(metadata.distribution("windfmu"))


def dependencies_page(always: Iterable[str], sometimes: Iterable[str]) -> bytes:
    listed = "\n".join(f"    {name}" for name in always)
    return _NEEDS.format(always=listed, sometimes=", ".join(sometimes) or "nothing more").encode()
