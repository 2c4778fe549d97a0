"""Running cases on Dask distributed."""

import logging
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from windfmu.errors import SimulationError, UserError
from windfmu.studies.cases import SAME_CODE, Case, failure, run_case
from windfmu.studies.code import code_fingerprint
from windfmu.studies.tables import Row

log = logging.getLogger(__name__)

_CONNECT_TIMEOUT = 10  # s


def local_cluster(workers: int) -> Any:
    """A process per worker. Every port, the HTTP ones included, is on loopback."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def scheduler_address(workers: int | None, scheduler: str | None, most: int) -> Iterator[str]:
    """`scheduler`, or else that of a local cluster of up to `most` workers, for the length of the block."""
    try:
        from dask.system import cpu_count  # within the process's affinity and its container's quota
        from distributed import Client  # noqa: F401
    except ImportError as error:
        raise UserError("Sweeps need Dask, the extra sweep. Run scripts/setup sweep, or use --serial.") from error
    if scheduler:
        yield scheduler
    else:
        with local_cluster(min(workers or cpu_count(), most)) as cluster:
            yield cluster.scheduler_address


def run_on_cluster(
    cases: Mapping[str, Case], files: Mapping[str, bytes], workers: int | None, scheduler: str | None
) -> Generator[tuple[str, Row], None, None]:
    """Yield each case's key and outcome as it finishes. Dask gives a lost worker's cases to the others."""
    with scheduler_address(workers, scheduler, len(cases)) as cluster, ExitStack() as stack:
        from distributed import Client, as_completed

        try:
            client = stack.enter_context(Client(cluster, timeout=_CONNECT_TIMEOUT, set_as_default=False))
        except (OSError, ValueError) as error:
            raise UserError(f"Cannot reach the Dask scheduler at {scheduler}: {error}. Check --scheduler.") from error
        if scheduler:
            _check_installations(client, frozenset().union(*(case.packages for case in cases.values())))
        if not client.nthreads():
            log.warning("The scheduler has no workers yet. The sweep waits for one.")
        # A task, not scattered data: the scheduler can make it again when the worker that holds it dies.
        shared = client.submit(_Files(files))
        futures = {client.submit(_run_on_worker, case, shared, pure=False): key for key, case in cases.items()}
        for future in as_completed(futures, loop=client.loop):
            if future.cancelled():
                raise SimulationError("The connection to the Dask scheduler was lost.")
            crash = future.exception()
            yield futures[future], failure(crash) if crash else future.result()


def _check_installations(client: Any, packages: frozenset[str]) -> None:
    """A worker that joins later is checked with each of its cases."""
    try:
        client.run_on_scheduler(code_fingerprint, ())
    except Exception as error:
        raise UserError(f"The Dask scheduler cannot load windfmu ({error}). Install this windfmu there too.") from error
    ours, theirs = code_fingerprint(packages), client.run(code_fingerprint, packages, on_error="return")
    if others := [address for address, code in sorted(theirs.items()) if code != ours]:
        cause = f" ({theirs[others[0]]})" if isinstance(theirs[others[0]], Exception) else ""
        raise UserError(f"These Dask workers have other code{cause}: {', '.join(others[:10])}. {SAME_CODE}")


def _run_on_worker(case: Case, files: Mapping[str, bytes]) -> Row:
    """A windfmu whose `run_case` does not check the code lacks this name, and so returns no numbers."""
    return run_case(case, files)


class _Files:
    """Keeps Dask from reading the dictionary as a graph."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files

    def __call__(self) -> Mapping[str, bytes]:
        return self._files
