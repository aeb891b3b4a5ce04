"""A teacher's own exercises, hidden answers, and the served manual."""

import io
import json
import re

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("flask", reason="the lab extra is not installed")

from csimage import InputError, InputWarning  # noqa: E402
from csimage.lab import manual  # noqa: E402
from csimage.lab.access import Classroom  # noqa: E402
from csimage.lab.exercises import LARGEST_FILE, Course, Exercise, lesson_exercises, read_exercises  # noqa: E402
from csimage.lab.picture_store import PictureStore  # noqa: E402
from csimage.lab.server import create_app  # noqa: E402

SHEET = """# Week 3

Hand this in by Friday.

1. Is M = 2*K enough for *every* tile, or 3*K?
   [Try it](http://10.0.0.2:8432/?token=abc&view=recover&M=24&exercise=7)

**1.** No: größer.

2) No link, and no answer.
"""


def header(response):
    return json.loads(response.data.partition(b"\n")[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_teachers_file_is_read_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "week.md").write_bytes(SHEET.replace("\n", "\r\n").encode(encoding))
    assert read_exercises(str(tmp_path / "week.md"), PictureStore()) == (
        Exercise("Is M = 2*K enough for every tile, or 3*K?", "?view=recover&M=24&exercise=1", "No: größer."),
        Exercise("No link, and no answer.", "?exercise=2", None),
    )


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("view=recover", "view=recovery", "line 6: the lab has no view recovery"),
        ("M=24", "m=24", "line 6: the lab has no setting m"),
        ("M=24", "picture=upload:12", "line 6: the lab has no picture"),
        ("/?token", "/token", "line 6: the link has no settings"),
        ("[Try it]", "[Here]", "line 5: a question needs"),
        ("**1.**", "**2.**", "line 8: question 2 is missing"),
        ("**1.**", "Answer:", "line 8: this is no question and no answer"),
        ("2) ", "3) ", "line 10: this question has the number 3"),
        (SHEET, "Nothing.", "there is no question"),
    ],
)
def test_a_bad_file_gets_its_line(refused, tmp_path, right, wrong, message):
    (tmp_path / "week.md").write_text(SHEET.replace(right, wrong), encoding="utf-8")
    assert message in refused("lab", "--exercises", "week.md", "--no-browser")


def test_hidden_answers_come_by_no_route():
    app = create_app(PictureStore(), 80, course=Course(lesson_exercises(), hides_answers=True))
    paths = ["/", "/api/choices", "/manual/", *(f"/manual/{name}" for name in manual.pages())]
    paths += ["/manual/Answers.md", "/manual/figures/../answers.md", "/manual/figures/..%2Fanswers.md"]
    served = " ".join(" ".join(app.test_client().get(path).text for path in paths).split())
    assert [one.answer for one in lesson_exercises() if one.answer[-40:] in served] == []
    assert lesson_exercises()[0].question in served and "Your teacher has hidden the answers" in served


def test_every_exercise_that_shows_a_picture_names_it():
    without = [number for number, one in enumerate(lesson_exercises(), 1) if "picture=sample:" not in one.link]
    assert without == [5, 10]  # the line, and the phase map


def test_the_manual_has_contents_titles_and_a_way_back():
    client = create_app(PictureStore(), 80).test_client()
    assert re.findall(r'<li><a href="(.*?)"', client.get("/manual/").text) == list(manual.pages())
    page = client.get("/manual/lab.md").text
    assert "<title>The lab · csimage" in page and '<a href="../">The lab</a><a href="./">Contents</a>' in page


def test_a_course_page_may_link_to_the_manual_but_not_embed_it():
    classroom = Classroom("http://laptop.test/")
    client = create_app(PictureStore(), 80, classroom).test_client()

    def fetch(query, destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return client.get(f"/manual/lesson.md{query}", headers=headers)

    secret = f"?token={classroom.secret}"
    assert [fetch(secret, "iframe").status_code, fetch("", "document").status_code] == [403, 403]
    figure = re.search('src="(.*?)"', fetch(secret, "document").text)[1]
    assert client.get(f"/manual/{figure}").status_code == 200


@pytest.mark.parametrize(("opacity", "label"), [(0, "logo.png, on white"), (255, "logo.png")])
def test_only_a_transparent_ground_becomes_white(opacity, label):
    logo = np.zeros((16, 16, 4), np.uint8)
    logo[..., 3], logo[4:12, 4:12, 3] = opacity, 255
    Image.fromarray(logo).save(stream := io.BytesIO(), "PNG")
    store = PictureStore()
    item = store.get(store.upload("logo.png", stream.getvalue()))
    assert (item.label, item.pixels[0, 0], item.pixels[8, 8]) == (label, 255 - opacity, 0)
    assert ("transparent" in item.note) == (opacity == 0) == item.reduced


@pytest.mark.parametrize("query", ["picture=sample:gravel&seed=2", "scene=rings&count=1638"])
def test_the_denoising_views_command_gives_its_number(cli, tmp_path, query):
    client = create_app(PictureStore(), 80).test_client()
    shown = header(client.get(f"/api/denoise?{query}"))
    (tmp_path / "square.npy").write_bytes(client.get(f"/api/square?{query}").data)
    (report,) = cli(*shown["command"].split()[1:], "--json", "--no-figure").reports
    assert report["results"][0]["psnr_original"] == pytest.approx(shown["answer"]["psnr"], abs=0.004)
    assert "gravel" not in query or shown["answer"]["psnr"] < shown["start"]["psnr"]


def test_a_file_too_large_for_exercises_is_refused_and_one_at_the_limit_is_read(tmp_path):
    path = tmp_path / "week.md"
    path.write_bytes(b"1. Why?".ljust(LARGEST_FILE, b"\n"))
    assert len(read_exercises(str(path), PictureStore())) == 1
    path.write_bytes(b"1. Why?".ljust(LARGEST_FILE + 1, b"\n"))
    with pytest.raises(InputError, match="week.md: at over 1 MB"):
        read_exercises(str(path), PictureStore())


def test_a_guessed_encoding_is_said(tmp_path):
    (tmp_path / "week.md").write_bytes(SHEET.encode("cp1252"))
    with pytest.warns(InputWarning, match="read as Western European"):
        read_exercises(str(tmp_path / "week.md"), PictureStore())
