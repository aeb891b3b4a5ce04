"""The manual as a site. Its sources are the repository's own Markdown, which needs no Sphinx syntax."""

from __future__ import annotations

import dataclasses
import inspect
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from numpydoc.xref import DEFAULT_LINKS
from sphinx.application import Sphinx

import csimage
import csimage.estimators
import csimage.solvers

project = "csimage"
release = csimage.__version__
copyright = "The csimage developers"
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.extlinks",
    "sphinx.ext.viewcode",
]
root_doc = "README"
include_patterns = [
    "*.md",
    "docs/*.md",
    "data/README.md",
    "csimage/samples/README.md",
    "notebooks/*.ipynb",
    "site/*.rst",
    "site/generated/*.rst",
]
exclude_patterns = [".*", "build"]
templates_path = [str(Path(__file__).with_name("templates"))]  # autosummary would look from the repository's root
extlinks = {"doi": ("https://doi.org/%s", "doi:%s")}

html_theme = "furo"
html_title = "csimage"
smartquotes = False  # Quoted words are often values, to be copied.
html_copy_source = False
html_math_renderer = "mathml"  # Browsers typeset that by themselves, so the site needs no internet.
html_static_path = ["static"]
html_css_files = ["site.css"]

myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
myst_update_mathjax = False
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_raise_on_error = True

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (csimage, csimage.solvers, csimage.estimators)
    for name in module.__all__
}


def own_methods(item: type) -> list[str]:
    """With those that it inherits from us, and without those from scikit-learn."""
    methods = inspect.getmembers(item, inspect.isroutine)
    return [name for name, method in methods if not name.startswith("_") and "csimage" in str(method.__module__)]


default_role = "py:obj"
autodoc_typehints = "none"  # The docstrings have the types, in words.
autosummary_context = {
    "own_methods": {
        name: own_methods(item)
        for name, item in PUBLIC.items()
        if inspect.isclass(item) and not issubclass(item, Exception)
    }
}
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS}  # Those are links to other sites. Show plain words.
numpydoc_xref_aliases |= {name.rpartition(".")[2]: name for name, item in PUBLIC.items() if inspect.isclass(item)}
viewcode_line_numbers = True

CONTENTS = {
    "Learn": "docs/lesson docs/answers docs/algorithms docs/lab site/gallery docs/glossary",
    "Use": "docs/installing docs/sensing docs/dictionaries docs/solvers docs/learned docs/own-measurements "
    "docs/own-code docs/batches docs/python",
    "Reference": "docs/commands site/api docs/pictures docs/measurement-files docs/upgrading",
    "Evidence": "docs/performance docs/reproduction",
    "Develop": "CONTRIBUTING docs/architecture data/README csimage/samples/README",
}


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```\n"])


def without_signature_of_record(app: Sphinx, what: str, name: str, item: Any, *_: Any) -> tuple[str, None] | None:
    """Functions make the records, and some of their fields are private."""
    return ("", None) if dataclasses.is_dataclass(item) else None


def write_mathml(writer: Any, formula: nodes.Element) -> None:
    writer.body.append(
        convert(formula.astext(), display="block" if isinstance(formula, nodes.math_block) else "inline")
    )
    raise nodes.SkipNode


def download_link(address: str) -> nodes.raw:
    return nodes.raw(text=f'<p><a href="{address}" download>Download this notebook</a></p>', format="html")


def offer_download(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Below a notebook's title."""
    if name.startswith("notebooks/"):
        section = next(tree.findall(nodes.section))
        section.insert(1, download_link(f"{Path(name).name}.ipynb"))
        Path(app.outdir, "notebooks").mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(app.srcdir, f"{name}.ipynb"), Path(app.outdir, "notebooks"))


def show_gallery(app: Sphinx, tree: nodes.document, name: str) -> None:
    """Each notebook by its title and the last picture that it draws."""
    if name != "site/gallery":
        return
    for notebook in sorted(page for page in app.env.found_docs if page.startswith("notebooks/")):
        address = app.builder.get_relative_uri(name, notebook)
        *_, picture = app.env.get_doctree(notebook).findall(nodes.image)
        title = nodes.reference(text=app.env.titles[notebook].astext(), refuri=address)
        tree += nodes.rubric("", "", title)
        tree += download_link(address.replace(".html", ".ipynb"))
        tree += nodes.paragraph("", "", nodes.reference("", "", picture.deepcopy(), refuri=address))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", without_signature_of_record, priority=100)
    app.connect("doctree-resolved", offer_download)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("doctree-resolved", show_gallery)
