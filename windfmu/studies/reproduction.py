"""Rerunning the papers' experiments."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from windfmu.cosim.system import Progress
from windfmu.errors import unknown_name
from windfmu.files import replacing
from windfmu.report.page import Section, write_page
from windfmu.results.plots import plot_style
from windfmu.runner import collected_warnings
from windfmu.studies.papers.vandescheur import RunOptions

PAPERS = ("boersma", "vandescheur", "mark", "guo", "shapiro")


def check_papers(papers: Sequence[str]) -> None:
    for paper in papers:
        if paper not in PAPERS:
            raise unknown_name("paper", paper, PAPERS)


def reproduce(papers: Sequence[str], out: Path, progress: Progress, options: RunOptions | None = None) -> Iterator[str]:
    """Yield each paper's tables as Markdown. `out` gets them all with their pictures, and a report, as they come."""
    everything: list[Section] = []
    pages = []
    with plot_style(), collected_warnings():  # lulls and the like are part of the experiments
        for paper in dict.fromkeys(papers):
            module = import_module(f"windfmu.studies.papers.{paper}")
            own = {"options": options or RunOptions(out / "runs")} if paper == "vandescheur" else {}
            sections = module.reproduce(progress, **own)
            everything += [Section(module.TITLE, major=True), *sections]
            pages.append(_markdown(module.TITLE, sections, _save_pictures(out, paper, sections)))
            write_page(out / "report.html", "The papers, reproduced", "Published figures beside ours.", everything)
            with replacing(out / "tables.md") as draft:
                draft.write_text("\n".join(pages), encoding="utf-8")
            yield _markdown(module.TITLE, sections, {})


def _save_pictures(out: Path, paper: str, sections: Sequence[Section]) -> dict[str, str]:
    """The file of each section's plot, by its title and counted from `out`."""
    figures = {section.title: section.figure for section in sections if section.figure}
    files = {title: f"pictures/{paper}-{number}.png" for number, title in enumerate(figures, 1)}
    for title, figure in figures.items():
        with replacing(out / files[title]) as draft:
            figure.savefig(draft, format="png", dpi=100)
    return files


def _markdown(title: str, sections: Sequence[Section], pictures: Mapping[str, str]) -> str:
    blocks = [f"## {title}"]
    for section in (section for section in sections if section.rows or not section.figure or pictures):
        blocks += [f"### {section.title}", *([textwrap.fill(section.text, 118)] if section.text else [])]
        if section.rows:
            rows = [section.header or [""] * len(section.rows[0]), *section.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            rows.insert(1, ["-" * max(width, 1) for width in widths])
            lines = (" | ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)) for row in rows)
            blocks.append("\n".join(f"| {line} |" for line in lines))
        if section.title in pictures:
            blocks.append(f"![{section.title}]({pictures[section.title]})")
    return "\n\n".join(blocks) + "\n"
