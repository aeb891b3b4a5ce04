"""Telling the questions of a Markdown text from their answers."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass, field
from typing import Any

from markdown_it.tree import SyntaxTreeNode

from csimage.errors import InputError, warn
from csimage.lab.markdown import parser, split_off_hidden, without_code

_FORM = "A question starts with 1. and its answer with **1.**"
_NUMBER = re.compile(r" *\d+[.)] *")
_QUESTION = re.compile(r"\d{1,4}[.)]\s")
_NUMBERED_ANSWER = re.compile(r"\s*\*\*(\d{1,4})\.?\*\*\.?\s*")
_ANSWER_WORD = r"(?:(?:model|sample|correct) )?(?:answer|solution)s?(?: key)?"
_ANSWER_LABEL = re.compile(
    r"(?:^|(?<=[.?!)] ))[ >#*_(\[-]*"  # at the start of a line or a sentence, after any marks
    rf"{_ANSWER_WORD}(?: (?P<number>\d+))?"
    r"(?:[*_]*:|\.[*_]+|[*_]+(?:\.| *$))[*_]*"  # Answer: or **Answer.** or **Answer** on a line of its own
    rf"|^ *#+ *{_ANSWER_WORD} *$",  # as a heading
    re.IGNORECASE | re.MULTILINE,
)
_ANSWERS_HEADING = re.compile(rf"[\W\d_]*{_ANSWER_WORD}(?: (?:to|for)\b.*)?[\W\d_]*", re.IGNORECASE | re.DOTALL)
_PROSE = ("paragraph", "blockquote")


@dataclass
class Item:
    """A question and its answer, as blocks of Markdown."""

    line: int
    question: list[str] = field(default_factory=list)
    answer: list[str] = field(default_factory=list)


def refusal(line: int, cause: str) -> InputError:
    return InputError(f"line {line}: {cause}")


def _set_apart(text: str) -> list[tuple[int, str]]:
    """Numbered lines, with an empty one before each question and numbered answer, which the writer may leave out."""
    lines = []
    for number, (line, bare) in enumerate(zip(text.split("\n"), without_code(text).split("\n"), strict=True), 1):
        if _QUESTION.match(bare) or _NUMBERED_ANSWER.match(bare):
            lines += [(number, ""), (number, line.lstrip())]
        else:
            lines.append((number, line))
    return lines


class Worksheet:
    """Each item of a numbered list is a question. Headings, and the text below them, are passed over."""

    def __init__(self, text: str) -> None:
        shown, folded = split_off_hidden("\n".join(text.expandtabs(4).splitlines()))
        self.items: list[Item] = []
        self.references: dict[str, Any] = {}  # markdown-it's, for links that are defined elsewhere in the text
        self._lines = _set_apart(shown)
        self._open: list[str] | None = None  # the question or answer that a further block would continue
        self._is_among_answers = False
        tokens = parser().parse("\n".join(line for _, line in self._lines), self.references)
        for block in SyntaxTreeNode(tokens).children:
            self._read(block)
        if not self.items:
            raise refusal(1, f"there is no question in the file. {_FORM}")
        for line, content in folded:
            if above := [item for item in self.items if item.line <= line]:
                above[-1].answer.append(textwrap.dedent(content).strip())

    def _source(self, block: SyntaxTreeNode) -> tuple[int, str]:
        start, end = block.map or (0, 0)
        return self._lines[start][0], "\n".join(line for _, line in self._lines[start:end]).rstrip()

    def _list_item(self, block: SyntaxTreeNode) -> tuple[int, str]:
        """Without its number and the indentation that goes with it."""
        line, source = self._source(block)
        content = _NUMBER.sub("", source, count=1)
        return line, re.sub(rf"\n {{0,{len(source) - len(content)}}}", "\n", content)

    def _read(self, block: SyntaxTreeNode) -> None:
        line, source = self._source(block)
        if block.type == "ordered_list":
            self._read_list(block)
        elif block.type in ("heading", "hr"):
            self._open = None
            is_subheading = block.type == "hr" or (self._is_among_answers and block.tag > "h2")
            if not is_subheading:
                self._is_among_answers = bool(self.items and _ANSWERS_HEADING.fullmatch(source))
        elif answer := _NUMBERED_ANSWER.match(source):
            self._start_answer(line, int(answer[1]), source[answer.end() :])
        elif self.items and (label := _ANSWER_LABEL.match(without_code(source))):
            self._start_answer(line, int(label["number"] or len(self.items)), source[label.end() :])
        elif self._open is not None:
            self._continue(line, source, is_apart=block.type in _PROSE and not source.startswith(" "))

    def _continue(self, line: int, source: str, *, is_apart: bool) -> None:
        if (answer := self._open_answer()) is not None:
            answer.append(textwrap.dedent(source))
        elif is_apart:
            warn(f"Line {line} is no question and no answer, and is left out. To keep it with its question, indent it.")
            self._open = None
        else:
            self._add_to_question(textwrap.dedent(source))

    def _read_list(self, block: SyntaxTreeNode) -> None:
        children = list(block.children)
        answer = self._open_answer()
        while answer is not None and children and self._source(children[0])[1].startswith(" "):
            answer.append(self._source(children.pop(0))[1])
        if not children:
            return
        line, source = self._source(children[0])
        first, following = int(re.findall(r"\d+", source)[0]), len(self.items) + 1
        if self._is_among_answers and (first != following or answer is not None):
            for number, (at, text) in enumerate(map(self._list_item, children), first):
                self._start_answer(at, number, text)
            return
        if first not in (1, following):
            raise refusal(line, f"this question has the number {first}, and {following} is next.")
        if first != following:
            self._doubt_restart(line, len(children))
        self._is_among_answers = False
        for at, question in map(self._list_item, children):
            self.items.append(Item(at))
            self._add_to_question(question)

    def _open_answer(self) -> list[str] | None:
        return None if not self.items or self._open is self.items[-1].question else self._open

    def _doubt_restart(self, line: int, count: int) -> None:
        """A list that starts at 1 again may hold more questions, or answers."""
        if (answer := self._open_answer()) and answer[-1].strip()[-1:] in ("", ":"):
            raise refusal(line, "this list seems to belong to the answer above it. If so, indent it.")
        if self._open is not None:  # Every question is numbered 1, as Markdown allows.
            return
        advice = "Number questions throughout, and put answers under the heading Answers."
        if count == len(self.items):
            raise refusal(line, f"this list has an item for each question above, and may be their answers. {advice}")
        warn(f"The list at line {line} is served as questions, from number {len(self.items) + 1} on. {advice}")

    def _add_to_question(self, source: str) -> None:
        item = self.items[-1]
        bare = without_code(source)
        labels = (label for label in _ANSWER_LABEL.finditer(bare) if item.question or label.start())
        if label := next(labels, None):
            item.question.append(source[: label.start()])
            item.answer.append(source[label.end() :].lstrip(" "))
        else:
            item.question.append(source)
        self._open = item.answer if label else item.question

    def _start_answer(self, line: int, number: int, source: str) -> None:
        if not 1 <= number <= len(self.items) or "".join(self.items[number - 1].answer).strip():
            raise refusal(line, f"question {number} is missing above it, or has an answer already.")
        self._open = self.items[number - 1].answer
        self._open.append(source.lstrip(" "))
