"""The lab's routes, and its guards."""

from __future__ import annotations

import io
import socket
import threading
from pathlib import Path
from typing import Any

import flask
import waitress
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError
from csimage.io.encoders import encode
from csimage.lab import manual
from csimage.lab.answers import ANSWERS
from csimage.lab.packing import pack
from csimage.lab.picture_store import UPLOAD_BYTES, PictureStore
from csimage.lab.query import Query
from csimage.pipeline.solver_table import SOLVERS
from csimage.pipeline.solving import warm_up

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # On Windows, Python's guess comes from the registry.


class _Stale(Exception):
    pass


class _Pages:
    """The newest request of each open page, and how far it has got. An older one is dropped at its next step."""

    def __init__(self) -> None:
        self._newest: dict[str, tuple[int, float]] = {}
        self._lock = threading.Lock()

    def begin(self, page: str, ticket: int) -> Progress:
        def progress(share: float) -> None:
            with self._lock:
                if page and ticket < self._newest.get(page, (0, 0))[0]:
                    raise _Stale
                self._newest.pop(page, None)
                self._newest = dict([*self._newest.items(), (page, (ticket, share))][-64:])

        progress(0.0)
        return progress

    def share(self, page: str) -> float:
        return self._newest.get(page, (0, 0.0))[1]


def create_app(store: PictureStore, port: int) -> flask.Flask:
    app, pages, request = flask.Flask(__name__), _Pages(), flask.request
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_BYTES
    hosts = {name + ("" if port == 80 else f":{port}") for name in ("127.0.0.1", "localhost")}

    @app.before_request
    def refuse_strangers() -> None:
        """A page from elsewhere can send requests here, also under a name of its own that resolves to this machine."""
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        embedded = request.path != "/" and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if host not in hosts or origin not in (None, f"http://{host}") or embedded:
            flask.abort(403, "The lab answers only its own page, on this machine.")

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        if response.status_code == 200 and Path(request.path).suffix in _TYPES:
            response.mimetype = _TYPES[Path(request.path).suffix]
        return response

    @app.get("/")
    def page() -> Any:
        return app.send_static_file("index.html")

    @app.get("/manual/<page>")
    def manual_page(page: str) -> Any:
        return manual.rendered(manual.pages().get(page) or flask.abort(404))

    @app.get("/manual/figures/<figure>")
    def manual_figure(figure: str) -> Any:
        return flask.send_from_directory(manual.FOLDER / "figures", figure)

    @app.get("/api/progress")
    def progress() -> Any:
        return {"share": pages.share(request.args.get("page", "")[:40])}

    @app.get("/api/download")
    def download() -> Any:
        item = Query(request.args, store, no_progress).item
        if not item.reduced:
            flask.abort(404)
        content = io.BytesIO(encode(item.pixels, Path(item.words[0]).suffix))
        return flask.send_file(content, as_attachment=True, download_name=item.words[0])

    @app.post("/api/upload")
    def upload() -> Any:
        key = store.upload(request.args.get("name", ""), request.get_data())
        return {"key": key, "pictures": store.listing()}

    @app.get("/api/<name>")
    def answer(name: str) -> Any:
        if name not in ANSWERS:
            flask.abort(404)
        advance = pages.begin(request.args.get("page", "")[:40], request.args.get("ticket", 0, int))
        content = pack(ANSWERS[name](Query(request.args, store, advance)))
        return flask.Response(content, mimetype="application/octet-stream")

    app.register_error_handler(InputError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(_Stale, lambda _: ({"error": "A newer request took this one's place."}, 409))
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    too_large = f"That file is over {UPLOAD_BYTES >> 20} MB. Shrink it first."
    app.register_error_handler(RequestEntityTooLarge, lambda _: ({"error": too_large}, 413))
    return app


def _load_kernels() -> None:
    for name in ("fbp", "omp", "bp", "shrink"):
        warm_up(SOLVERS[name])


def serve(listener: socket.socket, store: PictureStore) -> None:
    threading.Thread(target=_load_kernels, daemon=True).start()
    app = create_app(store, listener.getsockname()[1])
    waitress.serve(app, sockets=[listener], threads=8, max_request_body_size=2 * UPLOAD_BYTES, outbuf_overflow=2**24)
