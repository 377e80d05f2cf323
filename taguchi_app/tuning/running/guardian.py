"""A small process between the study and each worker, which ends the worker's whole tree.

The worker cannot do this itself: a target may hold the interpreter lock for ever, or crash it.
Nor can the study, which may be killed without warning.
"""

import os
import signal
import subprocess
import sys

import psutil

from taguchi_app.tuning.running import platform

OVER_MEMORY_LIMIT = 117
_POLL_SECONDS = 0.1
# The import path is passed on so that a checkout works without being installed.
_BOOTSTRAP = (
    "import importlib, sys; module, path = sys.argv[1:3]; del sys.argv[1:3];"
    "sys.path[:] = path.split(importlib.import_module('os').pathsep);"
    "importlib.import_module(module).main()"
)


def launch_command(module: str, *arguments: object) -> list[str]:
    """The command that runs the `main` of one of this package's modules."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    name = f"{__package__}.{module}"
    return [sys.executable, "-P", "-c", _BOOTSTRAP, name, path, *map(str, arguments)]


def main() -> None:
    study, megabytes = psutil.Process(int(sys.argv[1])), float(sys.argv[2])
    counts_worker = sys.argv[3] == "True"
    platform.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(platform.exit_code(-number)))
    try:
        worker = subprocess.Popen(launch_command("worker"), stdin=0, stdout=1, stderr=2)
        sys.exit(_watch(worker, study, megabytes, os.getpid() if counts_worker else worker.pid))
    finally:
        platform.kill_descendants(os.getpid())
        platform.reap_orphans()


def _watch(
    worker: subprocess.Popen[bytes], study: psutil.Process, megabytes: float, above: int
) -> int:
    """Wait until the worker ends, the study dies or memory runs over. Returns an exit code.

    The limit of `megabytes` applies to the descendants of the process with the id `above`.
    """
    while platform.is_alive(study):
        try:
            return platform.exit_code(worker.wait(_POLL_SECONDS))
        except subprocess.TimeoutExpired:
            platform.reap_orphans(spare=worker.pid)
        if megabytes and platform.use_more_than(megabytes, above):
            return OVER_MEMORY_LIMIT
    return 1
