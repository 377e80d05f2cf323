"""The routes of the browser page.

Each screen is an empty frame. Its script posts all the fields, and gets back the HTML to show.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from flask import Flask, Response, abort, request, url_for
from werkzeug.exceptions import HTTPException

from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.drawing import draw_picture
from taguchi_app.tables.cells import MAX_BYTES
from taguchi_app.web import examples
from taguchi_app.web.analyse import AnalyseScreen, analyse
from taguchi_app.web.form import Form
from taguchi_app.web.guards import guard, sandboxed
from taguchi_app.web.plan import PlanScreen, plan
from taguchi_app.web.rendering import compile_templates, rendered
from taguchi_app.web.reports import Plots, archive
from taguchi_app.web.uploads import TOO_LARGE, Uploads
from taguchi_app.web.watch import DEEPEST, report_of, watch

SCREENS = ("plan", "analyse", "watch")
# The server's limit is well above the application's, so that the page can explain the refusal.
MAX_REQUEST_BYTES = 2 * MAX_BYTES

_INTERNAL_ERROR = "Something went wrong in taguchi-app. The window that started it has the details."


def create_app(folder: Path, scratch: Path, token: str, port: int) -> Flask:
    """Return the Flask application.

    Args:
        folder: The folder whose studies the Watch screen shows.
        scratch: A temporary folder for uploads.
        token: The secret that every request must have.
        port: The port that it is served on.
    """
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BYTES
    guard(app, token, port)
    _add_frame(app)
    _add_plan(app)
    _add_analyse(app, Uploads(scratch), Plots())
    _add_watch(app, folder.resolve())
    return app


def warm_up(scratch: Path) -> None:
    """Analyse and plot the example, so that the first real request does not wait for imports."""
    form = Form(examples.ANALYSE)
    with Uploads(scratch).opened(form) as data:
        figures = analyse(form, data).report().blocks(Figure)
        draw_picture(next(figures))
    compile_templates()


def _add_frame(app: Flask) -> None:
    @app.get("/", defaults={"screen": SCREENS[0]})
    @app.get(f"/<any({', '.join(SCREENS[1:])}):screen>")
    def page(screen: str) -> bytes:
        return rendered("page.html", screen=screen, screens=SCREENS, most_bytes=MAX_BYTES)

    @app.get("/report.css")
    def report_style() -> Response:
        return Response(rendered("report.css"), mimetype="text/css")

    @app.errorhandler(HTTPException)
    def error_response(error: HTTPException) -> Response:
        text = {413: TOO_LARGE, 500: _INTERNAL_ERROR}.get(error.code or 0, error.description)
        return Response(text, error.code, mimetype="text/plain")


def _add_plan(app: Flask) -> None:
    @app.post("/plan", endpoint="plan")
    def show() -> bytes:
        form = _posted_form()
        return rendered("plan.html", form=form, screen=plan(form), example=examples.PLAN)

    def finished() -> PlanScreen:
        form = _posted_form()
        screen = plan(form)
        if screen.sheet is None or form.errors:
            _refuse_download(form)
        return screen

    @app.post("/plan/runs.xlsx")
    def worksheet() -> Response:
        return _download(finished().workbook())

    @app.post("/plan/study.toml")
    def study_file() -> Response:
        return _download(finished().study_file())


def _add_analyse(app: Flask, uploads: Uploads, plots: Plots) -> None:
    @app.post("/analyse/file")
    def upload() -> Response:
        return Response(uploads.add(request.get_data()), mimetype="text/plain")

    @app.post("/analyse", endpoint="analyse")
    def show() -> bytes:
        form = _posted_form()
        with uploads.opened(form) as data:
            screen = analyse(form, data)
        sections = screen.sections() if screen.finished else []
        key = plots.register(screen, sections) if sections else ""
        return rendered(
            "analyse.html",
            form=form,
            screen=screen,
            sections=sections,
            figure_address=lambda name: url_for("plot", key=key, name=name),
            example=examples.ANALYSE,
        )

    @app.get("/analyse/plots/<key>/<name>.svg")
    def plot(key: str, name: str) -> Response:
        svg = plots.svg(key, name)
        if svg is None:
            abort(404)
        return sandboxed(Response(svg, mimetype="image/svg+xml"))

    @contextmanager
    def finished() -> Iterator[AnalyseScreen]:
        form = _posted_form()
        with uploads.opened(form) as data:
            screen = analyse(form, data)
            if screen.finished is None:
                _refuse_download(form)
            yield screen

    @app.post("/analyse/report.html")
    def report() -> Response:
        with finished() as screen:
            return _download(plots.page(screen))

    @app.post("/analyse/next-runs.xlsx")
    def next_worksheet() -> Response:
        with finished() as screen:
            if screen.next_runs is None:
                _refuse_download(Form({}))
            return _download(screen.next_runs.workbook)

    @app.post("/analyse/results.zip")
    def results() -> Response:
        with finished() as screen:
            return _download(archive(screen))


def _add_watch(app: Flask, folder: Path) -> None:
    @app.post("/watch", endpoint="watch")
    def show() -> bytes:
        return rendered("watch.html", form=Form({}), screen=watch(folder), deepest=DEEPEST)

    @app.get("/watch/report")
    def study_report() -> Response:
        path = report_of(folder, request.args.get("study", ""))
        if path is None:
            abort(404, "There is no such report in the folder that this page shows.")
        return sandboxed(Response(path.read_bytes(), mimetype="text/html"))


def _posted_form() -> Form:
    fields = request.get_json(force=True)
    if not isinstance(fields, dict) or not all(isinstance(text, str) for text in fields.values()):
        abort(400, "Send the text of each field, by its name.")
    return Form({_valid_unicode(name): _valid_unicode(text) for name, text in fields.items()})


def _valid_unicode(text: str) -> str:
    """Replace any lone surrogate, which a browser can send but a file cannot hold."""
    return text.encode("utf-8", "replace").decode()


def _refuse_download(form: Form) -> NoReturn:
    """Refuse a download with the form's first error."""
    abort(422, next(iter(form.errors.values()), "There is nothing to download yet."))


def _download(content: bytes) -> Response:
    headers = {"Content-Disposition": "attachment"}
    return sandboxed(Response(content, headers=headers, mimetype="application/octet-stream"))
