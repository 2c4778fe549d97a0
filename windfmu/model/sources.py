"""What Python source imports, found by reading it, so that imports inside functions count too."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def imports_in(file: Path, package: str = "") -> Iterator[tuple[str, bool]]:
    """Each name that `file` may import as a module, and whether that happens only when a function runs.

    `from a import b` gives both a and a.b. `package` is where relative imports start.
    """
    return iter(_all_imports(file.read_bytes(), package))


@cache
def _all_imports(source: bytes, package: str) -> list[tuple[str, bool]]:
    """Each export reads most of windfmu's files."""
    return list(_imports(source, package))


def _imports(source: bytes, package: str) -> Iterator[tuple[str, bool]]:
    try:
        pending: list[tuple[ast.AST, bool]] = [(ast.parse(source), False)]
    except (SyntaxError, ValueError):
        return
    while pending:
        node, late = pending.pop()
        if isinstance(node, ast.Import):
            yield from ((alias.name, late) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package.rsplit(".", node.level - 1)[:1] if node.level else []
            if module := ".".join(filter(None, [*parents, node.module])):
                yield module, late
                yield from ((f"{module}.{alias.name}", late) for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")):
            late = late or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Try)
            pending += [(child, late) for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]


def python_files(source: Path) -> list[Path]:
    """The files of a module or a package."""
    return sorted(source.rglob("*.py")) if source.is_dir() else [source]
