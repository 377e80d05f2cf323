"""`ui`: the browser page."""

import importlib.util
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from taguchi_app.cli import terminal
from taguchi_app.cli.options import argument, flag
from taguchi_app.core.errors import InputError

_EXTRA = ("flask", "waitress")


def command(
    folder: Annotated[Path, argument("[DIR]", "The folder whose studies to show.")] = Path(),
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65535, show_default=False, help="Default: a free port."
        ),
    ] = 0,
    no_browser: Annotated[bool, flag("--no-browser", "Only print the address.")] = False,
) -> None:
    """Plan, analyse and watch studies in your browser.

    Only this computer can reach the page, and only at the address that is printed.

    \b
    Examples:
      taguchi-app ui
      taguchi-app ui reports --port 8000 --no-browser
    """
    if not all(map(importlib.util.find_spec, _EXTRA)):
        raise InputError(
            'The page needs the extra "ui". Install it with pip install ".[ui]" in the checkout.'
        )
    import webbrowser

    from taguchi_app.web.server import serve

    def announce(address: str) -> None:
        # Treat a closed terminal like Ctrl-C, so that the uploads are removed.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            signal.signal(signal.SIGHUP, signal.default_int_handler)
        terminal.write(address)
        sys.stdout.flush()
        terminal.note("The page is at this address. Leave this running, and end it with Ctrl-C.")
        if not no_browser:
            # Use a thread, because a text-mode browser blocks until it is closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(folder, port, announce)
