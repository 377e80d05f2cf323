"""Serving the page on the loopback interface, until the program is interrupted."""

import logging
import os
import secrets
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

import waitress

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import called_from, option
from taguchi_app.web.app import MAX_REQUEST_BYTES, create_app, warm_up
from taguchi_app.web.guards import LOOPBACK
from taguchi_app.web.wording import BrowserPage


def serve(folder: Path, port: int, ready: Callable[[str], None]) -> None:
    """Serve the page until the program is interrupted.

    Args:
        folder: The folder whose studies the Watch screen shows.
        port: The port, or 0 for any free one.
        ready: Called with the page's URL, once the server has warmed up.
    """
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Name the one that holds your studies.")
    token = secrets.token_urlsafe(24)
    with (
        _listen(port) as listener,
        tempfile.TemporaryDirectory(prefix="taguchi-app-", ignore_cleanup_errors=True) as scratch,
        called_from(BrowserPage()),
    ):
        port = listener.getsockname()[1]
        app = create_app(folder, Path(scratch), token, port)
        warm_up(Path(scratch))
        # Waitress warns whenever requests queue, which is normal here.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = waitress.create_server(
            app, sockets=[listener], threads=6, max_request_body_size=MAX_REQUEST_BYTES
        )
        ready(f"http://{LOOPBACK}:{port}/?token={token}")
        server.run()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another, or "
            f"leave out {option('port')} to get a free one."
        ) from None
