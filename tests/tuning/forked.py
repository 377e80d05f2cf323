"""`taguchi-app run` as a process of its own, forked from a server that has done the imports.

A new interpreter spends seconds on imports, which is longer than these studies take.
"""

import multiprocessing
import os
import signal
import sys
from pathlib import Path

_SLOW_IMPORTS = [
    "taguchi_app.cli.app",
    "taguchi_app.studies",
    "statsmodels.regression.linear_model",
]


class ForkedStudy:
    """Runs `folder/study.toml`. On POSIX, the process leads a process group of its own."""

    def __init__(self, folder, *arguments, largest_file=None):
        if "forkserver" in multiprocessing.get_all_start_methods():
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(_SLOW_IMPORTS)
        else:
            context = multiprocessing.get_context("spawn")
        self._stderr = folder / ".stderr"
        self._process = context.Process(
            target=_run, args=(folder, arguments, self._stderr, largest_file), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    def wait(self):
        """Return the exit status, and what was printed on standard error."""
        self._process.join(120)
        assert self._process.exitcode is not None, "the study did not end"
        return self._process.exitcode, self._stderr.read_text(encoding="utf-8")

    def kill(self):
        self._process.kill()
        self._process.join()


def _run(folder: Path, arguments, stderr: Path, largest_file):
    from taguchi_app.cli.app import main

    os.chdir(folder)
    if os.name == "posix":
        os.setsid()
    # A suite that a shell starts in the background inherits that SIGINT is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(stderr, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    if largest_file:
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    sys.argv = ["taguchi-app", "run", "study.toml", *arguments]
    main()
