"""The manual as a site. Its sources are the repository's own Markdown, which needs no Sphinx syntax."""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

import csimage

project, release, copyright = "csimage", csimage.__version__, "The csimage developers"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "data/README.md", "notebooks/*.ipynb", "site/*.rst"]
exclude_patterns = [".*", "build"]
html_theme, html_title, html_copy_source = "furo", "csimage", False
myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "force", True, 300
nb_execution_raise_on_error = True
default_role = "code"
autodoc_typehints, autodoc_member_order = "none", "bysource"

CONTENTS = {
    "Learn": "docs/lesson docs/answers docs/lab site/gallery docs/glossary",
    "Use": "docs/sensing docs/solvers docs/own-measurements docs/own-code docs/batches docs/python",
    "Reference": "docs/commands site/api docs/pictures docs/measurement-files docs/upgrading",
    "Evidence": "docs/performance docs/reproduction",
    "Develop": "CONTRIBUTING docs/architecture data/README",
}


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```\n"])


def list_parameters(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Our docstrings have NumPy's headings, and under them "name : meaning", with further lines indented."""
    text = re.sub(r"^(\w+)\n-{3,}$", r".. rubric:: \1\n", "\n".join(lines), flags=re.MULTILINE)
    text = re.sub(r"^([\w, ]+) : ", r"-   **\1**: ", text, flags=re.MULTILINE)
    lines[:] = text.split("\n")


def show_gallery(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Each notebook by its title and the last picture that it draws."""
    if name != "site/gallery":
        return
    for notebook in sorted(page for page in app.env.found_docs if page.startswith("notebooks/")):
        address = app.builder.get_relative_uri(name, notebook)
        *_, picture = app.env.get_doctree(notebook).findall(nodes.image)
        title = nodes.reference(text=app.env.titles[notebook].astext(), refuri=address)
        tree += nodes.rubric("", "", title)
        tree += nodes.paragraph("", "", nodes.reference("", "", picture.deepcopy(), refuri=address))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", list_parameters)
    app.connect("doctree-resolved", show_gallery)
