"""Self-contained HTML pages of tables and plots. Every report is one of these."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from windfmu._version import __version__
from windfmu.files import replacing


@dataclass(frozen=True)
class Section:
    """A heading, and under it whichever of text, table, plot and listing are given. All are plain text."""

    title: str
    text: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    figure: Figure | None = None
    listing: str = ""
    major: bool = False  # the heading of the sections that follow

    @property
    def image(self) -> str:
        assert self.figure is not None
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="png", dpi=140)
        return f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def warning_sections(warnings: Sequence[str]) -> list[Section]:
    """One section, or none without warnings."""
    return [Section("Warnings", rows=[[warning] for warning in warnings])] if warnings else []


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    environment = Environment(loader=PackageLoader("windfmu.report", "."), autoescape=True, trim_blocks=True)
    page = environment.get_template("page.html").render(
        title=title, subtitle=subtitle, sections=sections, version=__version__
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
