"""The page's addresses. A screen is an empty frame, and a fragment of HTML for what it posts."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from flask import Flask, Response, abort, request, url_for
from werkzeug.exceptions import HTTPException

from taguchi_app.reporting.document import Figure
from taguchi_app.reporting.style import render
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
# The server's own limit, well above the reader's so that it is the page which says what is wrong.
MOST_REQUEST_BYTES = 2 * MAX_BYTES

_FAULT = "Something went wrong in taguchi-app. The window that started it has the details."


def create_app(folder: Path, scratch: Path, token: str, port: int) -> Flask:
    """`folder` holds the studies to show, and `scratch` takes the uploads."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BYTES
    guard(app, token, port)
    _add_frame(app)
    _add_plan(app)
    _add_analyse(app, Uploads(scratch), Plots())
    _add_watch(app, folder.resolve())
    return app


def warm_up(scratch: Path) -> None:
    """Analyse the example and draw from it, so that the first real data waits for no import."""
    form = Form(examples.ANALYSE)
    with Uploads(scratch).opened(form) as data:
        figures = analyse(form, data).report().blocks(Figure)
        render(next(figures))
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
    def refusal(error: HTTPException) -> Response:
        text = {413: TOO_LARGE, 500: _FAULT}.get(error.code or 0, error.description)
        return Response(text, error.code, mimetype="text/plain")


def _add_plan(app: Flask) -> None:
    @app.post("/plan", endpoint="plan")
    def show() -> bytes:
        form = _posted()
        return rendered("plan.html", form=form, screen=plan(form), example=examples.PLAN)

    def finished() -> PlanScreen:
        screen = plan(form := _posted())
        return screen if screen.sheet and not form.errors else _unfinished(form)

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
        with uploads.opened(form := _posted()) as data:
            screen = analyse(form, data)
        sections = screen.sections() if screen.finished else []
        key = plots.offer(screen, sections) if sections else ""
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
        return sandboxed(Response(plots.svg(key, name) or abort(404), mimetype="image/svg+xml"))

    @contextmanager
    def finished() -> Iterator[AnalyseScreen]:
        with uploads.opened(form := _posted()) as data:
            screen = analyse(form, data)
            yield screen if screen.finished else _unfinished(form)

    @app.post("/analyse/report.html")
    def report() -> Response:
        with finished() as screen:
            return _download(plots.page(screen))

    @app.post("/analyse/next-runs.xlsx")
    def next_worksheet() -> Response:
        with finished() as screen:
            return _download((screen.next_runs or _unfinished(Form({}))).workbook)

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


def _posted() -> Form:
    fields = request.get_json(force=True)
    if not isinstance(fields, dict) or not all(isinstance(text, str) for text in fields.values()):
        abort(400, "Send the text of each field, by its name.")
    return Form({_whole(name): _whole(text) for name, text in fields.items()})


def _whole(text: str) -> str:
    """A browser's text may end in half a character, which no file can hold."""
    return text.encode("utf-8", "replace").decode()


def _unfinished(form: Form) -> NoReturn:
    abort(422, next(iter(form.errors.values()), "There is nothing to download yet."))


def _download(content: bytes) -> Response:
    headers = {"Content-Disposition": "attachment"}
    return sandboxed(Response(content, headers=headers, mimetype="application/octet-stream"))
