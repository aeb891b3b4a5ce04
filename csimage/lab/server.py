"""The lab's routes."""

from __future__ import annotations

import contextlib
import gzip
import html
import io
import select
import socket
import threading
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import flask
import segno
import waitress
from cachetools import LRUCache
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from csimage.engine.parallel import Progress, no_progress, worker_count
from csimage.errors import InputError
from csimage.io.encoders import encode
from csimage.lab import manual
from csimage.lab.access import Classroom, admit_this_machine
from csimage.lab.answers import ANSWERS, choices, whole_picture
from csimage.lab.caching import recall, remembered
from csimage.lab.exercises import Course, lesson_exercises
from csimage.lab.packing import compressed, pack
from csimage.lab.picture_store import UPLOAD_BYTES, PictureStore
from csimage.lab.query import Query
from csimage.lab.scheduler import JOBS_IN_ALL, Length, MakeWay, Scheduler
from csimage.methods.table import SOLVERS
from csimage.pipeline.running import warm_up

THREADS = 8  # beside one for each job of a class, which may wait
CONNECTIONS = 480  # A browser opens six, and Windows can watch 512.
IDLE_SECONDS = 20  # after which a connection is closed
PAGES_KEPT = 1024
LONGEST_LINK = 400  # characters
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "private, no-cache",
}
_BINARY = {"Content-Type": "application/octet-stream"}
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # On Windows, Python's guess comes from the registry.
_REFUSAL = """<!doctype html><html lang="en"><meta charset="utf-8"><title>csimage lab</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><h1>csimage lab</h1><p>{}</p></html>"""


class _Stale(Exception):
    pass


class _Pages:
    """The newest request of each open page, and how far it has got. An older one is dropped at its next step."""

    def __init__(self) -> None:
        self._newest: LRUCache = LRUCache(PAGES_KEPT)
        self._at_work = Counter[tuple[str, str]]()
        self._lock = threading.Lock()

    def _page(self) -> tuple[str, str]:
        return flask.g.browser, flask.request.args.get("page", "")[:40]

    def begin(self) -> Progress:
        """For the current request. One whose browser has gone is dropped too."""
        page = self._page()
        ticket = flask.request.args.get("ticket", 0, int)
        has_gone = flask.request.environ.get("waitress.client_disconnected", lambda: False)

        def progress(share: float) -> None:
            with self._lock:
                newest, before = self._newest.get(page, (0, 0.0))
                if has_gone() or (page[1] and ticket < newest):
                    raise _Stale
                self._newest[page] = ticket, max(share, before) if ticket == newest else share

        progress(0.0)
        with self._lock:
            self._at_work += Counter([page])
        flask.g.page = page
        return progress

    def end(self, _: BaseException | None) -> None:
        if "page" in flask.g:
            with self._lock:
                self._at_work -= Counter([flask.g.pop("page")])

    def progress(self) -> dict[str, Any]:
        with self._lock:
            return {"share": self._newest.get(self._page(), (0, 0.0))[1], "isAtWork": self._page() in self._at_work}


def _api(store: PictureStore, classroom: Classroom | None, course: Course) -> flask.Blueprint:
    api = flask.Blueprint("api", __name__)
    pages = _Pages()
    api.teardown_request(pages.end)
    request = flask.request
    scheduler = Scheduler(worker_count(None)) if classroom else None

    def asked(progress: Progress = no_progress) -> Query:
        return Query(request.args, store, progress, flask.g.browser)

    def whole_turn(query: Query, *, is_upload: bool = False) -> contextlib.AbstractContextManager[object]:
        """For coding a picture, which has no steps at which to make way. A private lab's one user never waits."""
        if scheduler is None:
            return contextlib.nullcontext()
        return scheduler.turn(query.browser, lambda: query.progress(0.0), Length.SHORT, is_upload=is_upload)

    @api.get("/progress")
    def progress() -> Any:
        return pages.progress()

    @api.get("/choices")
    def offer() -> Any:
        return pack(choices(asked()) | {"exercises": course.offered(), "isShared": classroom is not None}), _BINARY

    @api.get("/invitation")
    def invitation() -> Any:
        link = (classroom or flask.abort(404)).link(request.args.get("address", "")[:LONGEST_LINK])
        return {"link": link, "code": segno.make_qr(link).png_data_uri(scale=8)}

    @api.get("/download")
    def download() -> Any:
        query = asked(pages.begin())
        item = query.item
        if not item.reduced:
            flask.abort(404)
        with whole_turn(query):
            content = io.BytesIO(encode(item.pixels, Path(item.words[0]).suffix))
        return flask.send_file(content, as_attachment=True, download_name=item.words[0])

    @api.get("/square")
    def square() -> Any:
        content = io.BytesIO(encode(whole_picture.scene(asked())[1], ".npy"))
        return flask.send_file(content, as_attachment=True, download_name=whole_picture.SQUARE_FILE)

    @api.post("/upload")
    def upload() -> Any:
        with whole_turn(asked(pages.begin()), is_upload=True):
            key = store.upload(request.args.get("name", ""), request.get_data(), flask.g.browser)
        return {"key": key, "pictures": store.listing(flask.g.browser)}

    @api.get("/<name>")
    def answer(name: str) -> Any:
        """A class's answers are kept for each other, and compressed, or they would fill its wireless network."""
        function = ANSWERS.get(name) or flask.abort(404)
        query = asked(pages.begin())
        if scheduler is None:
            return pack(function(query)), _BINARY
        key = name, query.identity

        def on_one_core(make_way: MakeWay) -> bytes:
            def step(share: float) -> None:
                query.progress(share)
                make_way()

            return remembered(key, lambda: compressed(pack(function(replace(query, progress=step, jobs=1)))), len)

        content = recall(key) or scheduler.run(query.browser, lambda: query.progress(0.0), on_one_core)
        if request.accept_encodings["gzip"]:
            return content, _BINARY | {"Content-Encoding": "gzip"}
        return gzip.decompress(content), _BINARY

    return api


def create_app(
    store: PictureStore, port: int, classroom: Classroom | None = None, course: Course | None = None
) -> flask.Flask:
    served = course or Course(lesson_exercises())
    app = flask.Flask(__name__)
    request = flask.request
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_BYTES
    app.register_blueprint(_api(store, classroom, served), url_prefix="/api")

    @app.before_request
    def refuse_strangers() -> None:
        if classroom is None:
            admit_this_machine(request, port)
        flask.g.browser = classroom.admit(request) if classroom else ""

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        if response.status_code == 200 and Path(request.path).suffix in _TYPES:
            response.mimetype = _TYPES[Path(request.path).suffix]
        return response

    @app.get("/")
    def page() -> Any:
        response = app.send_static_file("index.html")
        if classroom:
            classroom.remember(flask.g.browser, response)
        return response

    def for_reader(page: str) -> str:
        return manual.with_secret(page, request.args["token"]) if classroom and "token" in request.args else page

    @app.get("/manual/")
    def manual_contents() -> Any:
        return for_reader(manual.contents(hides_answers=served.hides_answers))

    @app.get("/manual/<page>")
    def manual_page(page: str) -> Any:
        if page == manual.ANSWERS and served.hides_answers:
            flask.abort(403, "Your teacher has hidden the answers.")
        return for_reader(manual.rendered(manual.pages().get(page) or flask.abort(404)))

    @app.get("/manual/figures/<figure>")
    def manual_figure(figure: str) -> Any:
        return flask.send_from_directory(manual.FOLDER / "figures", figure)

    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(_Stale, lambda _: ({"error": "A newer request took this one's place."}, 409))
    app.register_error_handler(HTTPException, _refusal)
    too_large = f"That file is over {UPLOAD_BYTES >> 20} MB. Shrink it first."
    app.register_error_handler(RequestEntityTooLarge, lambda _: ({"error": too_large}, 413))
    return app


def _refusal(error: HTTPException) -> Any:
    """A page for a person who opens a page, and JSON for the page's own requests."""
    if "text/html" in flask.request.accept_mimetypes.values():
        return _REFUSAL.format(html.escape(error.description or "")), error.code
    return {"error": error.description}, error.code


def _load_kernels() -> None:
    for name in ("fbp", "omp", "bp", "shrink"):
        warm_up(SOLVERS[name])


def serve(
    listener: socket.socket, store: PictureStore, classroom: Classroom | None = None, course: Course | None = None
) -> None:
    threading.Thread(target=_load_kernels, daemon=True).start()
    waitress.serve(
        create_app(store, listener.getsockname()[1], classroom, course),
        sockets=[listener],
        threads=THREADS + (JOBS_IN_ALL if classroom else 0),
        connection_limit=CONNECTIONS,
        asyncore_use_poll=hasattr(select, "poll"),
        channel_timeout=IDLE_SECONDS,
        cleanup_interval=IDLE_SECONDS // 4,
        channel_request_lookahead=1,  # It lets us see that a browser has gone.
        max_request_body_size=2 * UPLOAD_BYTES,
        outbuf_overflow=2**24,
    )
