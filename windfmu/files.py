"""The per-user cache, scratch folders, and writing a file without ever leaving half of it."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from windfmu.errors import UserError


@cache
def cache_folder() -> Path:
    """Where compiled kernels and bridges live: `WINDFMU_CACHE`, else the platform's user cache.

    An account that can write to neither gets a private temporary folder, and compiles anew each time.
    """
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("WINDFMU_CACHE") or user_cache_path("windfmu", appauthor=False))
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder.absolute()
    return Path(tempfile.mkdtemp(prefix="windfmu-cache-"))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path beside `path`. It takes the place of `path` only if the block succeeds."""
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. Windows cannot delete a library that is still loaded, and that is no error here."""
    with tempfile.TemporaryDirectory(prefix="windfmu-", ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def cannot_write(path: Path, error: OSError) -> UserError:
    return UserError(f"Cannot write {path}: {error.strerror or error}. Choose another place with --out.")
