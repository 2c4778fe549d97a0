"""`windfmu reproduce`."""

from pathlib import Path

import click

from windfmu.cli.terminal import progress_bar


@click.command("reproduce")
@click.argument("papers", metavar="[PAPER]...", nargs=-1)
@click.option("--out", metavar="DIR", help="Where the tables and plots go.  [default: a new folder in results/]")
def command(papers: tuple[str, ...], out: str | None) -> None:
    """Rerun the papers' experiments, and print their figures beside ours.

    A PAPER is boersma, vandescheur, mark, guo or shapiro. With none, all five run.
    """
    from windfmu.results.outputs import OutputFolder, unused_folder
    from windfmu.studies.reproduction import PAPERS, check_papers, reproduce

    check_papers(papers)
    folder = OutputFolder(
        Path(out) if out else unused_folder(Path("results"), "reproduce"), ("tables.md", "report.html")
    )
    with progress_bar() as progress:
        for text in reproduce(papers or PAPERS, folder.draft, progress):
            click.echo(text)
    folder.finish()
    click.echo(f"Report: {folder.final / 'report.html'}")
