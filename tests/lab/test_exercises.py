"""A teacher's own exercises, hidden answers, and the served manual."""

import io
import json
import re
import zipfile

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
        ("M=24", "M=99", "line 6: M must be a whole number from 1 to 64"),
        ("M=24", "tile=4", "line 6: a tile of 16 pixels"),
        ("M=24", "tile=7", "tile size"),
        ("M=24", "buildTile=7", "buildTile"),
        ("M=24", "basis=harr", "harr"),
        ("M=24", "solvers=fbp,bpp", "bpp"),
        ("M=24", "scheme=lines2", "lines2"),
        ("M=24", "angle=steep", "steep"),
        ("M=24", "alpha=3&beta=3", "beta must be less"),
        ("every* tile", "every* [Try it](?M=20)", "line 5: a question needs"),
        ("2) No link, and no answer.", "## Lösungen\n1. No.", "line 11: this list has an item for each question"),
        ("No: größer.", "Since:\n1. It is so.", "line 9: this list seems to belong to the answer"),
        ("**1.**", "**2.**", "line 8: question 2 is missing"),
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


def read(tmp_path, text):
    (tmp_path / "week.md").write_text(text, encoding="utf-8")
    return read_exercises(str(tmp_path / "week.md"), PictureStore())


@pytest.mark.parametrize(
    ("hidden", "is_answer"),
    [
        ("   <!-- forty -->", False),
        ("<!--\n\n2. forty\n\n-->", False),
        ("\n[//]: # (forty)", False),
        ("   <details><summary>Solution</summary>\n\n   forty\n   </details>", True),
        ("\n<DETAILS open>\n<details>\n\n</details>\n\n1. forty\n</DETAILS>", True),
        ("   **Answer:** forty", True),
        ("   *Solution.* forty", True),
        ("   - answer: forty", True),
        ("   #### Solution\n   forty", True),
        ("Answer: forty", True),
        ("\n> **Answer**: forty", True),
        ("\nAnswer:\n\n  1. forty\n  2. or so", True),
        ("\n### Solution\n\nforty", False),
        ("   **1.** forty", True),
        ("**1.** Well,\n\nforty", True),
    ],
)
def test_a_solution_is_no_part_of_its_question(tmp_path, hidden, is_answer):
    first, second = exercises = read(tmp_path, f"1. How many?\n{hidden}\n\n2. Why?")
    assert (first.question, second.question, "forty" in (first.answer or "")) == ("How many?", "Why?", is_answer)
    assert "forty" not in str(Course(exercises, hides_answers=True).offered())


def test_answers_may_follow_on_the_line_or_as_a_list(tmp_path):
    exercises = read(tmp_path, "1. Why?\n2. How? Answer: so.\n\n## Answers\n\n1. Because.")
    assert [(one.question, one.answer) for one in exercises] == [("Why?", "Because."), ("How?", "so.")]


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("Answer in a line. Explain your answer: why?", "Answer in a line. Explain your answer: why?"),
        ("Is the\n   solution\n   unique?", "Is the\nsolution\nunique?"),
        ("Is the *solution* sparse? *Answer* briefly.", "<em>Answer</em> briefly."),
        ("What does `<!-- x -->` do? And `<details>`?", "<code>&lt;!-- x --&gt;</code> do? And <code>"),
        ("Run\n   ```\n   Answer: 1\n   2. x\n   ```", "<pre><code>Answer: 1\n2. x\n</code></pre>"),
        ("Try\n   - Haar\n   - DCT", "<ul>\n<li>Haar</li>\n<li>DCT</li>"),
        ("Try\n   1. Haar\n   2. DCT", "<ol>\n<li>Haar</li>"),
        (r"Is $\|x\|_1 < a*b*c$, or 2**K or 3**K?", r"$\|x\|_1 &lt; a*b*c$, or 2**K or 3**K?"),
        ("Pay $5 or *even* $10?", "<em>even</em>"),
        ("Read [this][a].\n\n[a]: https://example.org", 'href="https://example.org">this</a>'),
        ("Is <img src=x onerror=f()> safe?", "&lt;img src=x"),
    ],
)
def test_a_question_appears_as_written(tmp_path, source, shown):
    (only,) = read(tmp_path, f"1. {source}")
    assert shown in only.question_html and only.answer is None


@pytest.mark.parametrize(
    "text",
    ["1. a\n1. b\n1. c", "1. a\n 2. b\n 3. c", "1. a\n**1.** x\n1. b\n**2.** y\n3. c", "1. a\n# B\nText.\n2. b\n3. c"],
)
def test_questions_are_counted_as_in_commonmark(tmp_path, text):
    assert [one.question for one in read(tmp_path, text)] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "count", "warning"),
    [("1. a\n\nGood luck!", 1, "Line 3 is no question"), ("1. a\n# B\n1. b\n2. c", 3, "served as questions")],
)
def test_what_is_assumed_of_a_sheet_is_said(tmp_path, text, count, warning):
    with pytest.warns(InputWarning, match=warning):
        assert len(read(tmp_path, text)) == count


def test_a_thousand_questions_are_read(tmp_path):
    text = "".join(f"{i}. Why {i}? <!-- x -->\n**{i}.** So {i}.\n" for i in range(1, 1001))
    assert read(tmp_path, text)[-1].answer == "So 1000."


def test_a_word_document_gets_a_request_for_text(tmp_path):
    with zipfile.ZipFile(tmp_path / "week.docx", "w") as document:
        document.writestr("word/document.xml", "\n1. Why?")
    with pytest.raises(InputError, match="Save it as plain text"):
        read_exercises(str(tmp_path / "week.docx"), PictureStore())


def test_the_command_for_a_resized_picture_gives_the_labs_number(cli, tmp_path, monkeypatch):
    stores = []
    monkeypatch.setattr("csimage.lab.server.serve", lambda _, store, *__: stores.append(store))
    cli("lab", "sample:chelsea", "--resize", "64", "--no-browser", "--port", "0")
    client = create_app(stores[0], 80).test_client()
    shown = header(client.get("/api/recovery?M=32&K=12"))
    (tmp_path / "reduced.png").write_bytes(client.get("/api/download").data)
    (report,) = cli(*shown["shared"]["command"].split()[1:], "--json", "--no-figure").reports
    assert report["shape"][1] == 64
    assert report["results"][0]["psnr_original"] == pytest.approx(shown["psnr_original"])
