"""Exercises, the lesson's or a teacher's own. Both are written as the lesson writes them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urlsplit

from csimage.errors import InputError, listing, warn
from csimage.io.cells import decode
from csimage.io.files import open_input
from csimage.lab.manual import FOLDER
from csimage.lab.picture_store import PictureStore

LARGEST_FILE = 2**20  # bytes
_STATIC = Path(__file__).parent / "static"
_QUESTION = re.compile(r"(\d{1,4})[.)]\s+(.*)")
_ANSWER = re.compile(r"\*\*(\d{1,4})\.?\*\*\.?\s*(.*)")
_LINK = re.compile(r"\[Try it\]\((.*?)\)", re.IGNORECASE)
_FORM = "A question starts with 1. and its answer with **1.**"


@dataclass(frozen=True)
class Exercise:
    question: str
    link: str  # the address that opens it, from the ? on
    answer: str | None


@dataclass(frozen=True)
class Course:
    """What a lab serves."""

    exercises: tuple[Exercise, ...]
    hides_answers: bool = False

    def offered(self) -> list[dict[str, str | None]]:
        return [vars(one) | ({"answer": None} if self.hides_answers else {}) for one in self.exercises]


Lines = list[tuple[int, str]]  # of one question or answer, each with its number in the file


def _refusal(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def _items(text: str) -> tuple[list[Lines], dict[int, Lines]]:
    """The questions, and the answers by their numbers. Headings and an introduction are passed over."""
    questions: list[Lines] = []
    answers: dict[int, Lines] = {}
    item: Lines | None = None
    is_new_paragraph = False
    for number, line in enumerate(text.splitlines(), 1):
        if answer := _ANSWER.fullmatch(line.strip()):
            if not 1 <= int(answer[1]) <= len(questions) or int(answer[1]) in answers:
                raise _refusal(number, f"question {answer[1]} is missing above it, or has an answer already.")
            item = answers[int(answer[1])] = [(number, answer[2])]
        elif question := _QUESTION.fullmatch(line):
            if int(question[1]) != len(questions) + 1:
                raise _refusal(number, f"this question has the number {question[1]}, and {len(questions) + 1} is next.")
            questions.append(item := [(number, question[2])])
        elif line.startswith("#"):
            item = None
        elif line.strip() and questions:
            if item is None or (is_new_paragraph and not line[0].isspace()):
                raise _refusal(number, f"this is no question and no answer. {_FORM}; indent their later paragraphs.")
            item.append((number, line))
        is_new_paragraph = not line.strip()
    if not questions:
        raise _refusal(1, f"there is no question in the file. {_FORM}")
    return questions, answers


def _plain(lines: Lines) -> str:
    """Without the marks of code and emphasis. A star between spaces or in 2*K is neither."""
    text = _LINK.sub("", " ".join(line for _, line in lines)).replace("`", "")
    return " ".join(re.sub(r"(?<![\w*])(\*{1,2})(\w.*?)\1(?![\w*])", r"\2", text).split())


@functools.cache
def _known_to_page() -> tuple[list[str], list[str]]:
    """Its settings and its views."""
    defaults = (_STATIC / "state.js").read_text(encoding="utf-8").partition("};")[0]
    page = (_STATIC / "index.html").read_text(encoding="utf-8")
    return re.findall(r'(\w+): "', defaults), re.findall(r'id="view-(\w+)"', page)


def _settings(line: int, link: str, store: PictureStore) -> dict[str, str]:
    if "?" not in link:
        raise _refusal(line, "the link has no settings. Copy it from the lab's address bar.")
    settings = dict(parse_qsl(urlsplit(link[link.index("?") :]).query, keep_blank_values=True))
    settings.pop("token", None)
    names, views = _known_to_page()
    if unknown := [name for name in settings if name not in names]:
        raise _refusal(line, f"the lab has no setting {listing(unknown)}. Copy the link from its address bar.")
    if settings.get("view", views[0]) not in views:
        raise _refusal(line, f"the lab has no view {settings['view']}. It has {listing(views)}.")
    if settings.get("picture", store.first) not in dict(store.listing()):
        raise _refusal(line, f"the lab has no picture {settings['picture']}. Take a sample, or start it with that one.")
    return settings


def _parse(text: str, store: PictureStore) -> tuple[Exercise, ...]:
    questions, answers = _items(text)
    found = []
    for number, lines in enumerate(questions, 1):
        links = [_settings(at, link, store) for at, line in lines for link in _LINK.findall(line)]
        question = _plain(lines)
        if len(links) > 1 or not question or "](" in question:
            raise _refusal(lines[0][0], "a question needs its text, and at most one link: [Try it](ADDRESS).")
        link = "?" + urlencode((links[0] if links else {}) | {"exercise": number}, safe=":,")
        found.append(Exercise(question, link, _plain(answers[number]) if number in answers else None))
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
