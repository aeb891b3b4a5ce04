"""`lab --share`: who gets in, what they see of each other, and their limits."""

import gzip
import io
import json
import socket
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("flask", reason="the lab extra is not installed")

from csimage.cli import lab as lab_command  # noqa: E402
from csimage.lab import picture_store, scheduler  # noqa: E402
from csimage.lab.access import Classroom  # noqa: E402
from csimage.lab.server import create_app  # noqa: E402

ADDRESS = "http://laptop.test:8432/"


@pytest.fixture
def classroom():
    return Classroom(ADDRESS)


@pytest.fixture
def app(classroom, face):
    store = picture_store.PictureStore()
    store.start_with("face.png", face, None)
    return create_app(store, 8432, classroom)


@pytest.fixture
def join(app, classroom):
    def student():
        client = app.test_client()
        assert client.get(f"/?token={classroom.secret}").status_code == 200
        return client

    return student


def upload(client, level, side=16):
    stream = io.BytesIO()
    Image.fromarray(np.full((side, side), level, np.uint8)).save(stream, "PNG")
    return client.post(f"/api/upload?name=mine-{level}.png", data=stream.getvalue())


def pictures(client):
    return dict(json.loads(client.get("/api/choices").data)["pictures"])


@pytest.mark.parametrize("token", ["", "?token=", "?token=wrong", "?token=é"])
def test_without_the_secret_every_route_gives_nothing(app, token):
    paths = ["/", "/static/main.js", "/manual/lesson.md", "/manual/figures/tile.png", "/nothing"]
    paths += [f"/api/{name}" for name in ("choices", "invitation", "progress", "download", "recovery", "upload")]
    for path in paths:
        for response in (app.test_client().get(path + token), app.test_client().post(path + token)):
            assert response.status_code == 403 and list(response.json) == ["error"], path
            assert "Set-Cookie" not in response.headers
    page = app.test_client().get("/", headers={"Accept": "text/html"}).text
    assert all(word in page for word in ("needs its link", "restarted", "cookies", "width=device-width"))


def test_a_cookie_counts_only_as_this_lab_signed_it(app, classroom):
    header = app.test_client().get(f"/?token={classroom.secret}").headers["Set-Cookie"]
    cookie = header.partition(";")[0]
    assert "HttpOnly" in header and "SameSite=Lax" in header and "Path" not in header and classroom.secret not in header

    def status(app, cookie, **headers):
        return app.test_client(use_cookies=False).get("/api/choices", headers={"Cookie": cookie} | headers).status_code

    assert status(app, cookie) == status(app, cookie, Host="proxy.test", Origin="https://school.test") == 200
    assert status(app, cookie.replace("=", "=0")) == status(app, cookie.partition(".")[0]) == 403
    assert status(app, cookie, **{"Sec-Fetch-Site": "cross-site"}) == 403
    assert status(create_app(picture_store.PictureStore(), 8432, Classroom(ADDRESS)), cookie) == 403


def test_an_upload_is_its_browsers_alone_even_once_its_answers_are_cached(join, classroom):
    first, second = join(), join()
    key = upload(first, 7).json["key"]
    for route in ("sparsity", "recovery", "tile", "norms", "build", "sampling", "denoise"):
        assert first.get(f"/api/{route}?picture={key}").status_code == 200
        assert second.get(f"/api/{route}?picture={key}").status_code == 400
    first.get(f"/?token={classroom.secret}")  # Opening the link again loses nothing.
    assert key in pictures(first) and key not in pictures(second)


def test_a_browser_cannot_cancel_anothers_requests(join):
    first, second = join(), join()
    assert first.get("/api/theory?page=a&ticket=9").status_code == 200
    assert [client.get("/api/theory?page=a&ticket=1").status_code for client in (first, second)] == [409, 200]


def test_the_request_of_a_browser_that_has_gone_is_dropped(join):
    client = join()
    for has_gone, status in ((True, 409), (False, 200)):
        connection = {"waitress.client_disconnected": lambda has_gone=has_gone: has_gone}
        assert client.get("/api/recovery?M=29", environ_overrides=connection).status_code == status


def test_a_browsers_uploads_push_out_only_its_own(join, monkeypatch):
    first, second = join(), join()
    kept = upload(first, 200).json["key"]
    keys = [upload(second, level).json["key"] for level in range(10)]
    assert kept in pictures(first) and [key in pictures(second) for key in keys] == [False] * 2 + [True] * 8
    monkeypatch.setattr(picture_store, "BYTES_FOR_EACH", 1000)
    assert [key for key in upload(second, 1, side=40).json["pictures"] if key[0].startswith("upload")][1:] == []


def test_a_full_lab_refuses_uploads_until_a_browser_has_left(join, monkeypatch):
    monkeypatch.setattr(picture_store, "BYTES_IN_ALL", 300)
    first, second = join(), join()
    key, refusal = upload(first, 1).json["key"], upload(second, 2)
    assert refusal.status_code == 503 and "no room" in refusal.json["error"] and key in pictures(first)
    later = picture_store.time.monotonic() + 2 * picture_store.ABSENCE
    monkeypatch.setattr(picture_store, "time", type("Clock", (), {"monotonic": lambda: later}))
    assert upload(second, 2).status_code == 200 and key not in pictures(first)


def test_a_busy_lab_says_so_and_still_gives_what_it_has(join, monkeypatch):
    client = join()
    assert client.get("/api/recovery?M=30").status_code == 200
    monkeypatch.setattr(scheduler, "JOBS_IN_ALL", 0)
    assert "busy" in client.get("/api/recovery?M=31").json["error"]
    assert client.get("/api/recovery?M=30").status_code == 200


def test_a_class_gets_the_private_labs_answers_compressed(join, face):
    store = picture_store.PictureStore()
    store.start_with("face.png", face, None)
    private = create_app(store, 80).test_client().get("/api/recovery?M=28").data
    shared = join().get("/api/recovery?M=28", headers={"Accept-Encoding": "gzip"})
    answers = [content.partition(b"\n") for content in (private, gzip.decompress(shared.data))]
    assert answers[0][2] == answers[1][2] and len(shared.data) < len(private)
    assert json.loads(answers[0][0])["text"] == json.loads(answers[1][0])["text"]


@pytest.mark.parametrize(
    ("seen_at", "address"),
    [("https://school.test/cs/", "https://school.test/cs/"), ("http://localhost:8432/", ADDRESS), ("//[", ADDRESS)],
)
def test_the_invitation_has_the_address_that_the_class_can_reach(join, classroom, seen_at, address):
    answer = join().get("/api/invitation", query_string={"address": seen_at}).json
    assert answer["link"] == f"{address}?token={classroom.secret}" and answer["code"].startswith("data:image/png")


@pytest.fixture
def served(monkeypatch):
    """What the command would have served."""
    found = {}

    def serve(listener, store, classroom, course):
        found.update(host=listener.getsockname()[0], store=store, classroom=classroom)

    monkeypatch.setattr("csimage.lab.server.serve", serve)
    monkeypatch.setattr("csimage.cli.lab._allow_many_connections", lambda: None)
    return found


def test_the_first_link_has_the_secret_and_no_path_is_shown(cli, served):
    folder = Path.cwd()
    out = cli("lab", folder / "face.png", "--share", "127.0.0.1", "--port", 0, "--no-browser").out
    link = out.splitlines()[0].split()[-1]
    assert link == served["classroom"].link() and link.startswith("http://127.0.0.1:")
    client = create_app(served["store"], 0, served["classroom"]).test_client()
    client.get(link[link.index("/?") :])
    for route in ("choices", "recovery"):
        content = client.get(f"/api/{route}").data
        assert b"face.png" in content and folder.name.encode() not in content


def test_without_the_flag_the_lab_is_private(cli, served):
    assert "token" not in cli("lab", "--port", 0, "--no-browser").out
    assert (served["host"], served["classroom"]) == ("127.0.0.1", None)
    assert create_app(served["store"], 80).test_client().get("/api/invitation").status_code == 404


def test_without_an_address_it_listens_on_all_and_names_its_own(cli, served, monkeypatch):
    hosts, create_server = [], socket.create_server

    def on_loopback(address, **how):
        hosts.append(address[0])
        return create_server(("127.0.0.1", 0))

    monkeypatch.setattr("socket.create_server", on_loopback)
    monkeypatch.setattr("csimage.cli.lab._own_address", lambda: "laptop.test")
    assert "joins at http://laptop.test:" in cli("lab", "--share", "--no-browser").out and set(hosts) == {"0.0.0.0"}


@pytest.mark.parametrize(("route", "name"), [("10.1.2.3", "10.1.2.3"), ("fd00::7", "[fd00::7]"), (None, "laptop.test")])
def test_the_link_names_the_address_towards_others_or_else_the_host(monkeypatch, route, name):
    probe = mock.MagicMock()
    probe.__enter__.return_value.getsockname.return_value = (route, 1)
    if route is None:
        probe.__enter__.return_value.connect.side_effect = OSError("Network is unreachable")
    probe.__exit__.return_value = False
    monkeypatch.setattr("socket.socket", lambda *kind: probe)
    monkeypatch.setattr("socket.gethostname", lambda: "laptop.test")
    assert lab_command._page_address("0.0.0.0", 80) == f"http://{name}:80/"


@pytest.mark.parametrize(
    ("soft", "hard", "expected"), [(256, -1, 4096), (256, 1024, 1024), (8192, 8192, 8192), (-1, -1, -1)]
)
def test_the_limit_on_open_files_is_raised_as_far_as_it_may_be_and_never_lowered(monkeypatch, soft, hard, expected):
    resource, limits = pytest.importorskip("resource"), [(soft, hard)]
    monkeypatch.setattr(resource, "getrlimit", lambda _: limits[-1])
    monkeypatch.setattr(resource, "setrlimit", lambda _, new: limits.append(new))
    lab_command._allow_many_connections()
    assert limits[-1] == (expected, hard)


def test_a_picture_after_share_is_explained(refused, monkeypatch):
    def unknown(address, **how):
        raise socket.gaierror

    monkeypatch.setattr("socket.create_server", unknown)
    assert "A picture goes before --share" in refused("lab", "--share", "face.png")
