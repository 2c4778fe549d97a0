"""Keeps the bytecode of an FMU's own code in the user's cache.

Python keeps it beside the source, where it is lost: a host unpacks an FMU to a new folder for every run.
"""

import _imp
import marshal
import sys
from contextlib import suppress
from hashlib import sha256
from importlib import machinery
from importlib.util import MAGIC_NUMBER
from types import CodeType

from windfmu.errors import UserError
from windfmu.files import cache_folder, replacing


def cache_bytecode_of(folder: str) -> None:
    """From now on, a source file under `folder` is compiled only if no file with its content has been."""

    def finder(path: str) -> machinery.FileFinder:
        if not path.startswith(folder):
            raise ImportError  # which leaves it to Python's own finder
        extensions = (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES)
        compiled = (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES)
        return machinery.FileFinder(path, extensions, (_Loader, machinery.SOURCE_SUFFIXES), compiled)

    sys.path_hooks.insert(0, finder)
    sys.path_importer_cache.clear()


class _Loader(machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)
        file = cache_folder() / "bytecode" / sha256(MAGIC_NUMBER + source).hexdigest()[:32]
        with suppress(OSError, EOFError, ValueError, TypeError):
            code: CodeType = marshal.loads(file.read_bytes())
            # As importlib does for a file that has moved.
            _imp._fix_co_filename(code, self.path)  # type: ignore[attr-defined]
            return code
        code = compile(source, self.path, "exec", dont_inherit=True, optimize=0)
        with suppress(UserError), replacing(file) as draft:
            draft.write_bytes(marshal.dumps(code))
        return code
