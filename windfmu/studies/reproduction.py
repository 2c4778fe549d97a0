"""Rerunning the papers' experiments."""

import textwrap
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from windfmu.cosim.system import Progress
from windfmu.errors import unknown_name
from windfmu.files import replacing
from windfmu.report.page import Section, write_page
from windfmu.results.plots import plot_style
from windfmu.runner import collected_warnings

PAPERS = ("boersma", "vandescheur", "mark", "guo", "shapiro")


def check_papers(papers: Sequence[str]) -> None:
    for paper in papers:
        if paper not in PAPERS:
            raise unknown_name("paper", paper, PAPERS)


def reproduce(papers: Sequence[str], out: Path, progress: Progress) -> Iterator[str]:
    """Yield each paper's tables as Markdown. `out` gets them all, and a report with the plots, as they come."""
    everything: list[Section] = []
    texts = []
    with plot_style(), collected_warnings():  # lulls and the like are part of the experiments
        for paper in dict.fromkeys(papers):
            module = import_module(f"windfmu.studies.papers.{paper}")
            sections = module.reproduce(progress)
            everything += [Section(module.TITLE, major=True), *sections]
            texts.append(_markdown(module.TITLE, sections))
            write_page(out / "report.html", "The papers, reproduced", "Published figures beside ours.", everything)
            with replacing(out / "tables.md") as draft:
                draft.write_text("\n".join(texts), encoding="utf-8")
            yield texts[-1]


def _markdown(title: str, sections: Sequence[Section]) -> str:
    blocks = [f"## {title}"]
    for section in (section for section in sections if section.rows or not section.figure):
        blocks += [f"### {section.title}", *([textwrap.fill(section.text, 118)] if section.text else [])]
        if section.rows:
            rows = [section.header or [""] * len(section.rows[0]), *section.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            rows.insert(1, ["-" * max(width, 1) for width in widths])
            lines = (" | ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)) for row in rows)
            blocks.append("\n".join(f"| {line} |" for line in lines))
    return "\n\n".join(blocks) + "\n"
