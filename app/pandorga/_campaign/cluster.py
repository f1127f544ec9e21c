"""Dask's workers: processes of our own on this machine, or those of a scheduler that is already running."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pandorga_solver.case import CaseError, Problem
from pandorga_solver.failure import SolutionFailed

if TYPE_CHECKING:
    from distributed import Client

_LOOPBACK, _LOG = "127.0.0.1", "workers.log"


def _end(child: subprocess.Popen) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/f", "/t", "/pid", str(child.pid)], capture_output=True, check=False)
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def start_workers(address: str, count: int, scratch: str, watched: bool = True) -> subprocess.Popen:
    """By Dask's own command: `multiprocessing` would run the caller's script again. A watched one is restarted."""
    options = f"--host {_LOOPBACK} --dashboard-address {_LOOPBACK}:0 --no-dashboard --nthreads 1 --memory-limit 0"
    options += f" --death-timeout 30 --nworkers {count}" + " --no-nanny" * (not watched)
    with Path(scratch, _LOG).open("ab") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "distributed.cli.dask_worker", address, *options.split()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
            env=os.environ | dict.fromkeys(("TMPDIR", "TEMP"), scratch),
            start_new_session=True,
        )


def _stillborn(scratch: str) -> SolutionFailed:
    said = Path(scratch, _LOG).read_text(errors="replace").strip().splitlines() or ["they gave no reason"]
    return SolutionFailed(f"The study's workers could not start ({said[-1]})", "Install Pandorga again.")


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator["Client"]:
    import dask.config
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        if not scheduler:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="pandorga-", ignore_cleanup_errors=True))
            stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))  # numba compiles unheard
            local = LocalCluster(
                n_workers=0,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=100,
            )
            scheduler = stack.enter_context(local).scheduler_address
            stack.callback(_end, child := start_workers(local.scheduler_address, workers, scratch))
            while not local.scheduler.workers:
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.05)
                    raise _stillborn(scratch)
        try:
            client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            cause = f'no Dask scheduler answers at "{scheduler}"'
            raise CaseError([Problem((), cause, "Give the address that `dask scheduler` printed, or none.")]) from error
        yield client
