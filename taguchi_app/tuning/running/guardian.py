"""The guardian: a small process between the study and a worker, which kills the worker's tree.

The worker cannot do this itself, because a target may hold the interpreter lock for ever, or
crash. Nor can the study, which may be killed without warning. The guardian also enforces the
memory limit.
"""

import os
import signal
import subprocess
import sys

import psutil

from taguchi_app.tuning.running import platform

OVER_MEMORY_LIMIT = 117  # the guardian's exit code when it ends a worker for that reason
_POLL_SECONDS = 0.1
# The import path is passed on so that a checkout works without being installed.
_BOOTSTRAP = (
    "import importlib, sys; module, path = sys.argv[1:3]; del sys.argv[1:3];"
    "sys.path[:] = path.split(importlib.import_module('os').pathsep);"
    "importlib.import_module(module).main()"
)


def guardian_command(memory_limit: float | None, limit_includes_worker: bool) -> list[str]:
    """Return the command that starts a guardian, and its worker, for the calling process.

    Args:
        memory_limit: The most memory that a trial may use, in MB.
        limit_includes_worker: Whether the worker's own memory counts, as it does for a function.
    """
    megabytes = 0 if memory_limit is None else memory_limit
    return _module_command("guardian", os.getpid(), megabytes, limit_includes_worker)


def main() -> None:
    """Start the worker, and kill its whole tree once it ends or the study dies."""
    study = psutil.Process(int(sys.argv[1]))
    megabytes = float(sys.argv[2])
    limit_includes_worker = sys.argv[3] == "True"
    platform.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(platform.exit_code(-number)))
    try:
        worker = subprocess.Popen(_module_command("worker"), stdin=0, stdout=1, stderr=2)
        root_pid = os.getpid() if limit_includes_worker else worker.pid
        sys.exit(_watch(worker, study, megabytes, root_pid))
    finally:
        platform.kill_descendants(os.getpid())
        platform.reap_orphans()


def _watch(
    worker: subprocess.Popen[bytes], study: psutil.Process, megabytes: float, root_pid: int
) -> int:
    """Wait until the worker ends, the study dies or memory runs over. Returns an exit code.

    The limit of `megabytes`, unless it is 0, applies to the descendants of `root_pid`.
    """
    while platform.is_alive(study):
        try:
            return platform.exit_code(worker.wait(_POLL_SECONDS))
        except subprocess.TimeoutExpired:
            platform.reap_orphans(spare=worker.pid)
        if megabytes and platform.descendants_use_more_than(megabytes, root_pid):
            return OVER_MEMORY_LIMIT
    return 1


def _module_command(module: str, *arguments: object) -> list[str]:
    """Return the command that runs `main` of a module in this folder."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    name = f"{__package__}.{module}"
    return [sys.executable, "-P", "-c", _BOOTSTRAP, name, path, *map(str, arguments)]
