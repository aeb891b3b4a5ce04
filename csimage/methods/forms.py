"""The forms in which a sparse solver can run, with the names that reports store and the words that tables show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from csimage.errors import listing

PUBLISHED, NORMALISED, WHITENED, PRECONDITIONED = "as published", "normalised", "whitened", "preconditioned"
BEST_OF_BOTH = "best of both"  # Under noise a solver ran with and without whitening, and each tile took one answer.
ALWAYS = "always"  # the value of `precondition` with which only the whitened form runs, even under noise
_DESCRIPTIONS = {
    PUBLISHED: "without preconditioning",
    NORMALISED: "normalised (columns of unit norm)",
    WHITENED: "whitened (rows made orthonormal)",
    PRECONDITIONED: "preconditioned (rows whitened, columns normalised)",
    BEST_OF_BOTH: "best of both (with and without preconditioning, and each tile took one answer)",
}


class Form(NamedTuple):
    """Its fields are named as the solvers' parameters are."""

    precondition: bool  # whiten the rows
    normalize: bool  # scale the columns to unit norm

    @property
    def name(self) -> str:
        if self.precondition:
            return PRECONDITIONED if self.normalize else WHITENED
        return NORMALISED if self.normalize else PUBLISHED


def shown_form(form: str) -> str:
    """Several solvers depart from their papers in every form, so no table says that one ran as published."""
    return _DESCRIPTIONS[form] if form == PUBLISHED else form


def form_notes(forms: Iterable[tuple[str, str | None]]) -> list[str]:
    """A sentence for each form, from pairs of a solver and its form. A solver whose form is None is left out."""
    solvers = defaultdict(list)
    for solver, form in dict.fromkeys(forms):
        if form is not None:
            solvers[form].append(solver)
    return [f"{listing(names)} ran {_DESCRIPTIONS[form]}." for form, names in solvers.items()]
