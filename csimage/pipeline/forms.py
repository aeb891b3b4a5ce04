"""The forms in which a greedy solver runs, and their names, which every table, figure and report uses."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from csimage.errors import listing

PUBLISHED, NORMALISED, WHITENED, PRECONDITIONED = "as published", "normalised", "whitened", "preconditioned"
_MEANINGS = {
    PUBLISHED: "",
    NORMALISED: " (columns of unit norm)",
    WHITENED: " (rows made orthonormal)",
    PRECONDITIONED: " (rows whitened, columns normalised)",
}


def form_name(*, whiten: bool, normalize: bool) -> str:
    if whiten:
        return PRECONDITIONED if normalize else WHITENED
    return NORMALISED if normalize else PUBLISHED


def form_notes(forms: Iterable[tuple[str, str | None]]) -> list[str]:
    """A sentence for each form, from pairs of a solver and its form. Solvers such as BP have none."""
    solvers = defaultdict(list)
    for solver, form in dict.fromkeys(forms):
        if form is not None:
            solvers[form].append(solver)
    return [f"{listing(names)} ran {form}{_MEANINGS[form]}." for form, names in solvers.items()]
