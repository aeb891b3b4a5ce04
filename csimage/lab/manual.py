"""The manual's pages as HTML, so that each view can link to the lesson without the internet."""

from __future__ import annotations

import html
import re
from pathlib import Path
from urllib.parse import quote

from markdown_it import MarkdownIt

_IN_WHEEL = Path(__file__).parent / "docs"
FOLDER = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2] / "docs"
ANSWERS = "answers.md"
_FIRST = ("lesson.md", ANSWERS, "algorithms.md", "glossary.md", "lab.md")  # in the contents, as a student needs them
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{title} · csimage</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<link rel="stylesheet" href="../static/manual.css">
<body><nav><a href="../">The lab</a><a href="./">Contents</a></nav>{body}</body></html>"""
_LAB = "http://127.0.0.1:8432/"  # as the manual links to it
_FORMULA = re.compile(r'<pre><code class="language-math">(.*?)</code></pre>', re.DOTALL)
_OWN_ADDRESS = re.compile(r'((?:href|src)="(?!\w+:|#)[^"#]*)')


def _anchored(heading: re.Match[str]) -> str:
    """With the id that GitHub and the site give it."""
    level, title = heading.groups()
    anchor = re.sub(r"<.*?>|[^\w\- ]", "", title.lower()).replace(" ", "-")
    return f'<h{level} id="{anchor}">{title}</h{level}>'


def _typeset(formula: re.Match[str]) -> str:
    from latex2mathml.converter import convert

    return convert(html.unescape(formula[1]), display="block")


def pages() -> dict[str, Path]:
    return {name: FOLDER / name for name in (*_FIRST, *sorted(path.name for path in FOLDER.glob("*.md")))}


def _title(path: Path) -> str:
    return html.escape(path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "))


def contents(*, hides_answers: bool) -> str:
    shown = [path for name, path in pages().items() if not (hides_answers and name == ANSWERS)]
    links = "".join(f'<li><a href="{path.name}">{_title(path)}</a></li>' for path in shown)
    return _PAGE.format(title="The manual", body=f"<h1>The manual</h1><ul>{links}</ul>")


def with_secret(page: str, secret: str) -> str:
    """For a reader who came from elsewhere, and has no cookie: the page's links and figures carry the secret too."""
    return _OWN_ADDRESS.sub(lambda link: f"{link[1]}{'&amp;' if '?' in link[1] else '?'}token={quote(secret)}", page)


def rendered(path: Path) -> str:
    """What lies outside the manual is not served, so a link to it becomes its name."""
    body = MarkdownIt("commonmark").enable("table").render(path.read_text(encoding="utf-8"))
    body = _FORMULA.sub(_typeset, body)
    body = re.sub(
        r'<a href="\.\./([^"#]*)[^"]*">(.*?)</a>', r"\2 (<code>\1</code> in the source)", body, flags=re.DOTALL
    )
    body = body.replace(f'href="{_LAB}', 'href="../')
    return _PAGE.format(title=_title(path), body=re.sub(r"<h(\d)>(.*?)</h\1>", _anchored, body))
