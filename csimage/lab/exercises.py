"""Exercises, the lesson's or a teacher's own. Both are written as the lesson writes them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass, field
from urllib.parse import urlencode

from csimage.errors import InputError, warn
from csimage.io.cells import decode
from csimage.io.files import open_input
from csimage.lab.links import settings_in
from csimage.lab.manual import FOLDER
from csimage.lab.markdown import as_html, as_text
from csimage.lab.picture_store import PictureStore
from csimage.lab.worksheet import Item, Worksheet, refusal

LARGEST_FILE = 2**20  # bytes
_LINK = re.compile(r"\[Try it\]\((.*?)\)", re.IGNORECASE)
_DOCUMENTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF-", b"{\\rtf")  # how .docx or .odt, .doc, .pdf and .rtf start


@dataclass(frozen=True)
class Exercise:
    question: str
    link: str  # the address that opens it, from the ? on
    answer: str | None
    question_html: str = field(default="", compare=False)
    answer_html: str = field(default="", compare=False)
    has_link: bool = field(default=True, compare=False)


@dataclass(frozen=True)
class Course:
    """What a lab serves."""

    exercises: tuple[Exercise, ...]
    hides_answers: bool = False

    def offered(self) -> list[dict[str, object]]:
        return [
            {"question": one.question, "questionHtml": one.question_html, "link": one.link, "hasLink": one.has_link}
            | ({"answer": None} if self.hides_answers else {"answer": one.answer, "answerHtml": one.answer_html})
            for one in self.exercises
        ]


def _links(item: Item, store: PictureStore) -> list[dict[str, str]]:
    found = []
    for number, line in enumerate("\n".join(item.question).splitlines(), item.line):
        try:
            found += [settings_in(link, store) for link in _LINK.findall(line)]
        except InputError as error:
            raise refusal(number, str(error)) from None
    return found


def _parse(text: str, store: PictureStore) -> tuple[Exercise, ...]:
    sheet = Worksheet(text)
    found = []
    for number, item in enumerate(sheet.items, 1):
        links = _links(item, store)
        question, answer = (
            as_html(_LINK.sub("", "\n\n".join(blocks)), sheet.references) for blocks in (item.question, item.answer)
        )
        if len(links) > 1 or not as_text(question):
            raise refusal(item.line, "a question needs its text, and at most one link: [Try it](ADDRESS).")
        link = "?" + urlencode((links[0] if links else {}) | {"exercise": number}, safe=":,")
        found.append(Exercise(as_text(question), link, as_text(answer) or None, question, answer, bool(links)))
    return tuple(found)


def _text(path: str, content: bytes) -> str:
    text = decode(content)
    if "\N{REPLACEMENT CHARACTER}" not in text:
        return text
    warn(f"{path} is not in Unicode, and is read as Western European. If letters come out wrong, save it as UTF-8.")
    return content.decode("cp1252", errors="replace")


def read_exercises(path: str, store: PictureStore) -> tuple[Exercise, ...]:
    with open_input(path) as file:
        content = file.read(LARGEST_FILE + 1)
    try:
        if content.startswith(_DOCUMENTS):
            raise InputError("this is a Word or PDF document, or the like. Save it as plain text or Markdown.")
        if len(content) > LARGEST_FILE:
            raise InputError(f"at over {LARGEST_FILE >> 20} MB, it is hardly a text of exercises.")
        return _parse(_text(path, content), store)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@functools.cache
def lesson_exercises() -> tuple[Exercise, ...]:
    lesson, answers = ((FOLDER / name).read_text(encoding="utf-8") for name in ("lesson.md", "answers.md"))
    questions = lesson.partition("## Exercises")[2].partition("[The answers]")[0]
    return _parse(questions + answers[answers.index("**1.**") :], PictureStore())
