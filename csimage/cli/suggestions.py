"""Mistyped commands and flags, and what was probably meant."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Collection

from csimage.errors import InputError
from csimage.methods.table import SOLVERS

LIKENESS = 0.7  # by difflib's ratio, which allows about one wrong letter in four
_FLAGS_MEANT = {
    "-o": "--out",
    "--output": "--out",
    "--out": "-o",
    "--method": "--solver",
    "--noise": "--snr",
    "--mask": "--sampling",
}


def _nearest(word: str, known: Collection[str]) -> str | None:
    plain = {name.lower().lstrip("-"): name for name in known}
    near = difflib.get_close_matches(word.lower().lstrip("-"), plain, 1, LIKENESS)
    return plain[near[0]] if near else None


def _is_bare_word(word: str) -> bool:
    return re.fullmatch(r"[A-Za-z][\w-]*", word) is not None and not os.path.lexists(word)


def check_command(word: str, commands: Collection[str]) -> None:
    if _is_bare_word(word) and (meant := _nearest(word, commands)):
        raise InputError(f"{word!r} is neither a command nor a file. Did you mean `csimage {meant}`?")


def check_flags(words: list[str], flags: Collection[str], program: str) -> None:
    words = words[: words.index("--")] if "--" in words else words
    for word in words:
        flag = word.partition("=")[0]
        has_value_attached = not flag.startswith("--") and flag[:2] in flags  # as in -oFILE
        if re.fullmatch(r"--?[A-Za-z][\w-]*", flag) and flag not in flags and not has_value_attached:
            meant = _FLAGS_MEANT[flag] if _FLAGS_MEANT.get(flag) in flags else _nearest(flag, flags)
            raise InputError(
                f"there is no flag {flag}.{f' Did you mean {meant}?' if meant else ''} See `{program} --help`."
            )
    for index, word in enumerate(words):
        if word in flags and word in ("--solver", "--M", "--K", "--rate", "--snr"):
            _check_list(word, words[index + 1 :])


def _check_list(flag: str, after: list[str]) -> None:
    """A list with spaces in it would have its later values taken for pictures."""
    values = after[:1]
    for word in after[1:]:
        value = word.strip(",")
        fits = value.lower() in SOLVERS if flag == "--solver" else re.fullmatch(r"[\d.]+%?", value)
        if not fits or os.path.lexists(word):
            break
        values.append(word)
    if len(values) > 1:
        raise InputError(
            f"a list takes commas and no spaces. Did you mean {flag} {','.join(v.strip(',') for v in values)}?"
        )
