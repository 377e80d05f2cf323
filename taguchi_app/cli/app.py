"""The command-line program: its commands, and the mapping of errors to exit statuses."""

import atexit
import functools
import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from taguchi_app._version import __version__
from taguchi_app.cli import (
    analyze,
    arrays,
    compare,
    design,
    init,
    params,
    problem,
    run,
    solve,
    status,
    suggest,
    ui,
)
from taguchi_app.cli.terminal import note, showing_log, write
from taguchi_app.core.errors import InputError, WorkError
from taguchi_app.core.front_end import Shell, called_from
from taguchi_app.reporting.plain_text import WIDTH

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": WIDTH},
)
_Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Log each step to standard error.")]


def _with_verbose(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command to add the `--verbose` option, which every command has."""

    @functools.wraps(command)
    def extended(*, verbose: bool = False, **arguments: Any) -> None:
        with showing_log(verbose):
            command(**arguments)

    signature = inspect.signature(command)
    added = inspect.Parameter(
        "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose
    )
    vars(extended)["__signature__"] = signature.replace(
        parameters=[*signature.parameters.values(), added]
    )
    return extended


for _module in (
    run,
    status,
    init,
    params,
    design,
    analyze,
    suggest,
    arrays,
    solve,
    problem,
    compare,
    ui,
):
    app.command(_module.__name__.rpartition(".")[2])(_with_verbose(_module.command))


def _print_version(asked: bool) -> None:
    if asked:
        write(f"taguchi-app {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Design, run and analyse Taguchi experiments.

    \b
    Examples:
      taguchi-app run ga
      taguchi-app init my-study
      taguchi-app analyze results.csv --goal larger
    """


def main() -> None:
    # Treat SIGTERM like Ctrl-C, so that running trials are stopped and no result is lost.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports and plots create many objects but little garbage, so collect rarely, and not at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with called_from(Shell()):
            app(prog_name="taguchi-app")
    except InputError as error:
        _fail(str(error), 2)
    except WorkError as error:
        _fail(str(error), 1)
    except BrokenPipeError:
        # The reader closed the pipe, as `head` does. Silence the interpreter's final flush too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        _fail(f"{error.strerror or error}{place}. Check the path, its permissions and the disk.", 1)


def _fail(message: str, status: int) -> NoReturn:
    note(f"Error: {message}")
    sys.exit(status)
