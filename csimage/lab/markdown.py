"""A teacher's Markdown: what it hides from a reader, and how the rest is shown."""

from __future__ import annotations

import html
import re
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline

_CODE = re.compile(
    r"^[ >]*(?P<fence>`{3,}|~{3,})[^`\n]*\n(?s:.*?)^[ >]*(?P=fence)"  # a fenced block
    r"|(?<!`)(?P<ticks>`+)[^`\n]+(?P=ticks)(?!`)",  # a span, on one line
    re.MULTILINE,
)
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_DETAILS = re.compile(r"<(/?)details\b[^>]*>", re.IGNORECASE)
_SUMMARY = re.compile(r"<summary\b.*?</summary>", re.IGNORECASE | re.DOTALL)
_FORMULA = re.compile(
    r"\$\$(?s:.+?)\$\$|\$[^\s$](?:[^$]*[^\s$])?\$(?!\d)"  # in dollars, which prices are not
    r"|\\\((?s:.+?)\\\)|\\\[(?s:.+?)\\\]"  # in LaTeX's brackets
    r"|(?<=[^\W_]|\))\*{1,2}(?=[^\W_]|\()"  # the stars of 2*K and 2**K
)


def _formula(state: StateInline, silent: bool) -> bool:
    """A rule for markdown-it: a formula stays as it was written, with its stars and backslashes."""
    found = _FORMULA.match(state.src, state.pos, state.posMax)
    if found and not silent:
        state.pending += found[0]
    state.pos = found.end() if found else state.pos
    return found is not None


def parser() -> MarkdownIt:
    """Raw HTML stays text."""
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table").disable("image")
    markdown.inline.ruler.before("escape", "formula", _formula)
    return markdown


def without_code(text: str) -> str:
    """Of the same length and with the same lines, so that a place in it is that place in the text."""
    return _CODE.sub(lambda code: re.sub(r"\S", "x", code[0]), text)


def _blanked(text: str, start: int, end: int) -> str:
    return text[:start] + "\n" * text.count("\n", start, end) + text[end:]


def split_off_hidden(text: str) -> tuple[str, list[tuple[int, str]]]:
    """The text without comments and <details>, with its lines where they were; and each <details>, with its line."""
    for comment in reversed(list(_COMMENT.finditer(without_code(text)))):
        text = _blanked(text, *comment.span())
    spans, depth = list[list[int]](), 0
    for tag in _DETAILS.finditer(without_code(text)):
        if not tag[1]:
            if not depth:
                spans.append([tag.start(), len(text)])
            depth += 1
        elif depth:
            depth -= 1
            spans[-1][1] = len(text) if depth else tag.end()
    folded = [
        (text.count("\n", 0, start) + 1, _DETAILS.sub("", _SUMMARY.sub("", text[start:end]))) for start, end in spans
    ]
    for start, end in reversed(spans):
        text = _blanked(text, start, end)
    return text, folded


def as_html(source: str, references: dict[str, Any]) -> str:
    """Its links open in a new tab, so that the lab stays open."""
    rendered = parser().render(source, references).strip()
    return rendered.replace("<a href=", '<a target="_blank" rel="noreferrer" href=')


def as_text(rendered: str) -> str:
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", rendered)).split())
