"""Access control and security headers: who may make requests, and what a response may do."""

import secrets

from flask import Flask, Response, abort, request

LOOPBACK = "127.0.0.1"

_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# A sandboxed document runs no script and sends no referrer, so it cannot leak the token in its URL.
_SANDBOX_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask, token: str, port: int) -> None:
    """Refuse every request that lacks the token, and add it to every URL that `app` builds.

    The token is not kept in a cookie, because a browser sends a host's cookies to all its ports.
    """
    # A browser omits port 80, the default for HTTP.
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    @app.before_request
    def check_request() -> None:
        host = request.headers.get("Host", "").lower()
        if host not in hosts:
            abort(403, f"This page answers only at {LOOPBACK}:{port}.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "This page answers no other site.")
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole address that taguchi-app printed when it last started.")

    @app.url_defaults
    def add_token(_: str, values: dict[str, str]) -> None:
        values["token"] = token

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Content-Security-Policy", _PAGE_POLICY)
        return response


def sandboxed(response: Response) -> Response:
    """Sandbox a document that is not part of the page, such as a report of unknown origin."""
    response.headers["Content-Security-Policy"] = _SANDBOX_POLICY
    return response
