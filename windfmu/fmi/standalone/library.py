"""Linking the object files of kernels into the one library that a standalone FMU carries."""

import hashlib
import tempfile
from pathlib import Path
from typing import NamedTuple

from windfmu.files import cache_folder, replacing
from windfmu.fmi.binaries import ARM_LINUX, LIBRARY_FLAGS, TARGETS, compile_c, link_options


class Machine(NamedTuple):
    triple: str
    processor: str
    features: str
    instructions: tuple[str, ...]
    """The same features under NumPy's names. At run time, NumPy says whether the processor has them."""


_X86 = ("x86-64", "+avx2,+fma", ("AVX2", "FMA3"))
MACHINES = {
    "linux64": Machine("x86_64-unknown-linux-gnu", *_X86),
    "win64": Machine("x86_64-w64-windows-gnu", *_X86),
    ARM_LINUX: Machine("aarch64-unknown-linux-gnu", "generic", "", ()),
}
_HERE = Path(__file__).parent
_SOURCES = (_HERE / "calls.c", _HERE / "algebra.c", _HERE.with_name("bridge") / "runtime_windows.c")
_FAST_MATH = ("-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math", "-fno-math-errno", "-ffp-contract=fast")


def kernel_library(objects: list[str], platform: str) -> bytes:
    suffix, (triple,), _ = TARGETS[platform]
    instructions = [f"-m{feature[1:]}" for feature in MACHINES[platform].features.split(",") if feature]
    options = [*LIBRARY_FLAGS, *_FAST_MATH, *instructions, *link_options(platform)]
    arguments = ["-target", triple, *options, *sorted(set(objects))]
    digest = hashlib.sha256(" ".join(arguments).encode() + b"".join(map(Path.read_bytes, _SOURCES)))
    library = cache_folder() / "objects" / f"library-{digest.hexdigest()[:20]}{suffix}"
    if not library.exists():
        with tempfile.TemporaryDirectory() as scratch, replacing(library) as draft:
            compile_c("-o", Path(scratch, library.name), *arguments, *_SOURCES)
            draft.write_bytes(Path(scratch, library.name).read_bytes())
    return library.read_bytes()
