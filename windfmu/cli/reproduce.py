"""`windfmu reproduce`."""

from importlib.util import find_spec
from pathlib import Path

import click

from windfmu.cli.options import cluster_options
from windfmu.cli.terminal import progress_bar


@click.command("reproduce")
@click.argument("papers", metavar="[PAPER]...", nargs=-1)
@click.option(
    "--regulation",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False),
    help="The RegD signal for vandescheur.  [default: a synthetic one]",
)
@click.option("--all", "everything", is_flag=True, help="Also run vandescheur's distributed MPCs on 64 turbines.")
@cluster_options
def command(
    papers: tuple[str, ...],
    regulation: str | None,
    everything: bool,
    workers: int | None,
    scheduler: str | None,
    serial: bool,
    out: str | None,
) -> None:
    """Rerun the papers' experiments at their full length, and print their figures beside ours.

    A PAPER is boersma, vandescheur, mark, guo or shapiro. With none, all five run. The runs of vandescheur are a
    sweep: they use Dask if it is installed, and the same command resumes them.
    """
    from windfmu.results.outputs import OutputFolder, unused_folder
    from windfmu.studies.papers.vandescheur import RunOptions
    from windfmu.studies.reproduction import PAPERS, check_papers, reproduce
    from windfmu.studies.sweeping import check_executor

    check_papers(papers)
    check_executor(workers, scheduler, serial)
    serial = serial or not (workers or scheduler or find_spec("distributed"))
    journal = Path(out, "runs") if out else Path("results/reproduce-runs")
    options = RunOptions(journal, regulation, everything, workers, scheduler, serial)
    folder = OutputFolder(
        Path(out) if out else unused_folder(Path("results"), "reproduce"), ("tables.md", "report.html")
    )
    with progress_bar() as progress:
        for text in reproduce(papers or PAPERS, folder.draft, progress, options):
            click.echo(text)
    folder.finish()
    click.echo(f"Report: {folder.final / 'report.html'}")
