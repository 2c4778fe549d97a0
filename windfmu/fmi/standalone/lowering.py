"""From a kernel that numba has compiled to an object file that needs no numba.

numba's optimized LLVM code is taken as it is, and gets one function that reads its arguments from an array of words.
"""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args, get_type_hints

import llvmlite.binding as llvm
import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

from windfmu.files import cache_folder, replacing
from windfmu.fmi.standalone.library import MACHINES
from windfmu.fmi.standalone.loader import words

_OURS = """NRT_MemInfo_alloc NRT_MemInfo_alloc_aligned NRT_MemInfo_new_varsize_dtor NRT_MemInfo_varsize_realloc
NRT_MemInfo_call_dtor NRT_Allocate NRT_Free numba_attempt_nocopy_reshape
numba_xxpotrf numba_xgesv numba_xxdot numba_xxgemv numba_xxgemm"""
_C_LIBRARY = """acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh erf erfc exp exp2 expm1 floor fmod hypot
log log10 log1p log2 nextafter pow rint sin sinh sqrt tan tanh trunc memcmp memcpy memmove memset"""
_PROVIDED = {*_OURS.split(), *_C_LIBRARY.split()}
# What would hand an exception's values to Python, and what is reached only when BLAS is given nonsense.
_NEVER_CALLED = ("__excinfo_unwrap_args", "numba_fatal_error", "numba_gil_ensure", "Py_FatalError")
_SCALARS = {types.none: "none", types.boolean: "bool", types.int64: "int", types.float64: "float"}


class NeedsNumba(Exception):
    """The message says why, as a clause."""


def widened(seen: Any, annotation: Any) -> Any:
    """The type `seen`, with float where the annotation says so, as a later call may give one in place of an int."""
    if isinstance(seen, types.Integer) and annotation in (int, float):
        return types.float64 if annotation is float else types.int64
    if isinstance(seen, types.BaseTuple):
        named = getattr(seen, "instance_class", None)
        annotations = list(annotations_of(named).values()) if named else get_args(annotation)
        if len(annotations) == len(seen):
            return types.BaseTuple.from_types([widened(*pair) for pair in zip(seen, annotations, strict=True)], named)
    return seen


def annotations_of(owner: Any) -> dict[str, Any]:
    with suppress(NameError):
        return get_type_hints(owner)
    return {}


def _stored(kind: Any, named: bool) -> list[Any]:
    """A numba type as loader.py reads it."""
    kind = kind.dtype if isinstance(kind, types.IntEnumMember) and not named else types.unliteral(kind)
    if kind in _SCALARS:
        return [_SCALARS[kind]]
    if isinstance(kind, types.Array):
        return ["array", kind.ndim, kind.layout, repr(np.lib.format.dtype_to_descr(as_dtype(kind.dtype))), kind.mutable]
    if isinstance(kind, types.BaseTuple):
        maker = getattr(kind, "instance_class", None) if named else None
        return ["tuple", maker and f"{maker.__module__}:{maker.__qualname__}", [_stored(each, named) for each in kind]]
    raise NeedsNumba(f"takes or returns a {kind}")


def lower(compiled: Any, platforms: list[str]) -> tuple[list[Any], dict[str, Path]]:
    """The entry for loader.py, and an object file for each platform, from one of a dispatcher's `overloads`."""
    arguments = ["tuple", None, [_stored(kind, named=False) for kind in compiled.signature.args]]
    result = _stored(compiled.signature.return_type, named=True)
    bitcode = compiled.library._get_module_for_linking().as_bitcode()
    symbol = f"kernel_{hashlib.sha256(bitcode + Path(__file__).read_bytes()).hexdigest()[:20]}"
    objects = {}
    for platform in platforms:
        target = hashlib.sha256(repr(MACHINES[platform]).encode()).hexdigest()[:8]
        objects[platform] = path = cache_folder() / "objects" / f"{symbol}-{target}.o"
        if not path.exists():
            module = llvm.parse_bitcode(bitcode)
            _add_entry(module, compiled.fndesc.llvm_func_name, symbol, words(arguments), platform)
            with replacing(path) as draft:
                draft.write_bytes(_machine_code(module, symbol, platform))
    return [symbol, arguments, result], objects


def _add_entry(module: Any, name: str, symbol: str, count: int, platform: str) -> None:
    kinds = [str(argument.type) for argument in module.get_function(name).arguments][2:]
    if len(kinds) != count:
        raise NeedsNumba("is called in a way that this version of numba has changed")
    lines = [f'declare i32 @"{name}"({", ".join(["ptr", "ptr", *kinds])})']
    exported = "dllexport" if platform == "win64" else ""
    lines.append(f"define {exported} i32 @{symbol}(ptr %result, ptr %raised, ptr %words) {{")
    for i, kind in enumerate(kinds):
        lines += [f"%at{i} = getelementptr i64, ptr %words, i64 {i}", f"%value{i} = load {kind}, ptr %at{i}"]
    values = ", ".join(["ptr %result", "ptr %raised", *(f"{kind} %value{i}" for i, kind in enumerate(kinds))])
    lines += [f'%status = call i32 @"{name}"({values})', "ret i32 %status", "}"]
    for function in module.functions:
        if function.name.startswith(_NEVER_CALLED):
            function.linkage = "external" if function.is_declaration else "linkonce_odr"  # so that it gives way
            returned, _, rest = str(function.global_value_type).partition(" (")
            lines.append(f'define {returned} @"{function.name}"({rest} {{ call void @llvm.trap() unreachable }}')
    entry = llvm.parse_assembly("\n".join([*lines, "declare void @llvm.trap()"]))
    entry.triple, entry.data_layout = module.triple, module.data_layout
    module.link_in(entry)


def _machine_code(module: Any, symbol: str, platform: str) -> bytes:
    triple, processor, features, _ = MACHINES[platform]
    machine = llvm.Target.from_triple(triple).create_target_machine(
        processor, features, opt=3, reloc="pic", codemodel="small"
    )
    module.triple, module.data_layout = triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol and not value.name.startswith("llvm."):
            value.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    values = (*module.functions, *module.global_variables)
    named = {value.name for value in values if value.is_declaration or value.name.startswith("numba.dynamic.globals")}
    if foreign := sorted(name for name in named - _PROVIDED if not name.startswith("llvm.")):
        raise NeedsNumba(f"uses numba's own {', '.join(foreign)}")
    if re.search(r"call .*@numba_x\w+\(i8 (signext |noundef )*(?!100\b)\d", str(module)):  # 100 is "d"
        raise NeedsNumba("does linear algebra on other numbers than doubles")
    return bytes(machine.emit_object(module))
