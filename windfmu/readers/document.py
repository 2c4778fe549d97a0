"""PyYAML's nodes, with their file and line. An alias is never expanded, and an `!include` is read only on demand."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from windfmu.arrays import Floats
from windfmu.errors import UserError
from windfmu.limits import MAX_DOCUMENT_BYTES, MAX_INCLUDES, MAX_NESTING
from windfmu.readers import cells
from windfmu.readers.text import quoted, read_text
from windfmu.readers.units import plain

SUFFIXES = (".yaml", ".yml", ".json")

_TOO_DEEP = f"this is nested more than {MAX_NESTING} levels deep, which is the limit."
_MAX_MERGED = 100_000  # entries that << may copy in one file


@dataclass(eq=False)
class _Source:
    path: Path
    chain: tuple[Path, ...]  # the files that lead here, and this one
    loaded: dict[Path, "Node"]  # shared by all files of one document
    merged: int = 0


@dataclass(eq=False, slots=True)
class Node:
    """Scalars stay text until they are asked for as numbers. Keys are compared without regard to case."""

    value: "str | list[Node] | dict[str, Node]" = field(repr=False)
    source: _Source = field(repr=False)
    line: int
    key: str = "the file"
    is_include: bool = False

    @property
    def folder(self) -> Path:
        return self.source.path.parent

    @property
    def place(self) -> str:
        """For an error, which gives the whole path."""
        return f"{self.source.path}, line {self.line}"

    @property
    def short_place(self) -> str:
        """For a warning."""
        return f"{self.source.path.name}, line {self.line}"

    def error(self, message: str) -> UserError:
        return UserError(f"{self.place}: {message}")

    def get(self, *keys: str) -> "Node | None":
        """The value at a path of keys, or None if it is absent or empty."""
        if not isinstance(self.value, dict) or (entry := self.value.get(plain(keys[0]))) is None or entry.value == "":
            return None
        return entry.resolved().get(*keys[1:]) if keys[1:] else entry.resolved()

    def need(self, key: str) -> "Node":
        if (entry := self.get(key)) is None:
            raise self.error(f"{self.key} needs a value for {key}.")
        return entry

    def items(self, most: int) -> list["Node"]:
        """The entries of a list. Anything else is a list of one."""
        entries = self.value if isinstance(self.value, list) else [self]
        if not 1 <= len(entries) <= most:
            raise self.error(f"{self.key} has {len(entries)} entries. The limit is 1 to {most}.")
        return [entry.resolved() for entry in entries]

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.error(f"{self.key} must be a single value, not a list or a mapping.")
        return self.value

    def number(self) -> float:
        try:
            value = float(self.text())
        except ValueError:
            spelled = cells.number(self.text()) if len(cells.decimal_marks(self.text())) == 1 else None
            value = math.nan if spelled is None else spelled
        if not math.isfinite(value):
            raise self.error(f"{self.key} needs a number, not {quoted(self.value)}.")
        return value

    def numbers(self, most: int) -> Floats:
        return np.array([entry.number() for entry in self.items(most)])

    def resolved(self) -> "Node":
        return self.include(self.folder / self.text().replace("\\", "/")) if self.is_include else self

    def include(self, path: Path) -> "Node":
        source = self.source
        if path.suffix.lower() not in SUFFIXES or not is_file(path):
            raise self.error(f"there is no YAML file {quoted(self.value)}. Paths count from {self.folder}.")
        real = path.resolve()
        if real in source.chain:
            loop = " -> ".join(step.name for step in (*source.chain, real))
            raise self.error(f"the includes form a loop: {loop}. Remove one of them.")
        if real not in source.loaded:
            if len(source.loaded) >= MAX_INCLUDES or len(source.chain) >= MAX_NESTING:
                raise self.error(f"the limit is {MAX_INCLUDES} included files, nested {MAX_NESTING} deep.")
            source.loaded[real] = _parse(_Source(path, (*source.chain, real), source.loaded)).resolved()
        return source.loaded[real]


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False


def read_yaml(path: Path) -> Node:
    return _parse(_Source(path, (path.absolute(),), {})).resolved()


def _parse(source: _Source) -> Node:
    import yaml

    text, depth = read_text(source.path, MAX_DOCUMENT_BYTES), 0
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        for event in yaml.parse(text, loader):  # before composing, which recurses
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_NESTING and event.start_mark:
                raise Node("", source, event.start_mark.line + 1).error(_TOO_DEEP)
        documents = [node for raw in yaml.compose_all(text, loader) if (node := _node(raw, source, {})).value != ""]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.encode().count(b"\n", 0, getattr(error, "position", 0)) + 1
        problem = getattr(error, "problem", None) or "a control character"
        if "nesting depth" in problem:  # libyaml looks ahead, and can reach its own limit first
            raise Node("", source, line).error(_TOO_DEEP) from error
        hint = " Indent with spaces, not tabs." * ("\t" in "".join(text.split("\n")[line - 1 : line]))
        raise UserError(f"{source.path}, line {line} is not valid YAML: {problem}.{hint}") from error
    if not documents:
        raise UserError(f"{source.path} holds only comments.")
    if documents[1:]:
        raise documents[1].error("a second YAML document starts here. Keep one in each file.")
    return documents[0]


def _node(raw: Any, source: _Source, made: dict[Any, Node | None], key: str = "the file") -> Node:
    """`made` lets an alias share its anchor's node. It holds None for those that are still being made."""
    node = Node("", source, raw.start_mark.line + 1, key, raw.tag == "!include" and raw.id == "scalar")
    if raw in made:
        if shared := made[raw]:
            return shared
        raise node.error("an alias in here has no finished anchor above.")
    made[raw] = None
    if raw.id == "mapping":
        names = [(_node(name, source, made, key), value) for name, value in raw.value if name.id == "scalar"]
        node.value = _mapping([(name, _node(value, source, made, quoted(name.value))) for name, value in names])
    elif raw.id == "sequence":
        node.value = [_node(entry, source, made, key) for entry in raw.value]
    elif raw.style or raw.value not in ("~", "null"):
        node.value = raw.value.strip()
    made[raw] = node
    return node


def _mapping(entries: list[tuple[Node, Node]]) -> dict[str, Node]:
    own: dict[str, Node] = {}
    inherited: dict[str, Node] = {}
    for key, value in entries:
        if key.value == "<<":
            for base in (base.value for base in value.items(MAX_NESTING) if isinstance(base.value, dict)):
                key.source.merged += len(base) + len(inherited)
                inherited = base | inherited
                if key.source.merged > _MAX_MERGED:
                    raise key.error(f"merges with << copy more than {_MAX_MERGED} entries, which is the limit.")
        elif key.text() in own:
            raise key.error(f"the key {quoted(key.value)} appears twice. Keep one.")
        else:
            own[key.text()] = value
    return inherited | {plain(name[:200]): value for name, value in own.items()}
