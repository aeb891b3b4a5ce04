"""The manual: its examples run and print what it says, its links lead somewhere, and its references are complete."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from csimage.cli.arguments import COMMANDS, parse
from csimage.io.samples import SAMPLES
from csimage.methods.table import SOLVERS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), ROOT / "CONTRIBUTING.md"]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def calls(code):
    lines = (shlex.split(line, comments=True) for line in code.splitlines())
    return [words[1:] for words in lines if words and words[0] in ("csimage", "scripts/run")]


@pytest.mark.slow
@every_page
def test_examples_run_and_print_what_the_page_says(page, cli, capsys):
    shutil.copytree(ROOT / "data", "data")
    blocks, names = BLOCK.findall(read(page)), {}
    for (kind, code), (next_kind, printed) in zip(blocks, [*blocks[1:], ("", "")], strict=False):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
            assert capsys.readouterr().out == (printed if next_kind == "text" else ""), code
        for words in calls(code) if kind in ("sh", "shell") else ():
            given = parse(words)  # which refuses an unknown flag
            ours = [name for name in (getattr(given, "solver", None) or "").split(",") if name and ".py:" not in name]
            assert {name.partition(":")[0] for name in ours} <= set(SOLVERS), words
            if kind == "sh":
                done = cli(*words)
                assert done.status == 0 and done.out, done


@every_page
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", read(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", read(target)), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], link


def test_every_page_and_figure_is_linked():
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in read(PAGES[0])] == []
    manual = "".join(map(read, PAGES))
    assert [path.name for path in (DOCS / "figures").iterdir() if f"figures/{path.name})" not in manual] == []


def test_the_references_name_every_flag_solver_and_sample():
    def missing(page, words):
        return sorted(word for word in words if not re.search(rf"[`(]{re.escape(word)}\b", read(DOCS / page)))

    flags = {flag for make in COMMANDS.values() for flag in re.findall(r"--[\w-]+", make().format_help())}
    assert missing("commands.md", flags) == []
    assert missing("solvers.md", SOLVERS) == []
    assert missing("pictures.md", SAMPLES) == []
