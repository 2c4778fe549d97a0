"""Where a run's files go, so that earlier results come to no harm."""

from itertools import count
from pathlib import Path

from windfmu.files import cannot_write

RESULT_FILES = ("timeseries.csv", "metrics.json", "scenario.toml", "report.html")


def unused_folder(parent: Path, name: str) -> Path:
    """`name` under `parent`, or `name-2` and so on, without creating it."""
    folders = (parent / (name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())


class OutputFolder:
    """Files are written to `draft`. That is `final` itself unless it holds results already.

    Those are replaced only by `finish`. A run that never gets there leaves its rows in `final/incomplete`.
    Without `create`, the folder is left for the first file to make.
    """

    def __init__(self, final: Path, names: tuple[str, ...] = RESULT_FILES, create: bool = True) -> None:
        self.final = final
        try:
            taken = any((final / name).exists() for name in names)
            self.draft = unused_folder(final, "incomplete") if taken else final
            if create:
                self.draft.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(final, error) from error

    def finish(self) -> None:
        if self.draft != self.final:
            _merge(self.draft, self.final)


def _merge(source: Path, target: Path) -> None:
    """Move a folder's files over those of the same name in another. Its other files stay."""
    target.mkdir(exist_ok=True)
    for entry in list(source.iterdir()):
        if entry.is_dir():
            _merge(entry, target / entry.name)
        else:
            entry.replace(target / entry.name)
    source.rmdir()
