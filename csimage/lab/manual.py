"""The manual's pages as HTML, so that each view can link to the lesson without the internet."""

from __future__ import annotations

import re
from pathlib import Path

from markdown_it import MarkdownIt

_IN_WHEEL = Path(__file__).parent / "docs"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "docs"
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>csimage manual</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<link rel="stylesheet" href="/static/manual.css"><body>{}</body></html>"""


def _anchored(heading: re.Match[str]) -> str:
    """With the id that GitHub and the site give it."""
    level, title = heading.groups()
    anchor = re.sub(r"<.*?>|[^\w\- ]", "", title.lower()).replace(" ", "-")
    return f'<h{level} id="{anchor}">{title}</h{level}>'


def pages() -> dict[str, Path]:
    return {path.name: path for path in FOLDER.glob("*.md")}


def rendered(path: Path) -> str:
    body = MarkdownIt("commonmark").enable("table").render(path.read_text(encoding="utf-8"))
    return _PAGE.format(re.sub(r"<h(\d)>(.*?)</h\1>", _anchored, body))
