"""The four forms in which a sparse solver can run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from csimage.errors import listing

PUBLISHED, NORMALISED, WHITENED, PRECONDITIONED = "as published", "normalised", "whitened", "preconditioned"
_MEANINGS = {
    PUBLISHED: "",
    NORMALISED: " (columns of unit norm)",
    WHITENED: " (rows made orthonormal)",
    PRECONDITIONED: " (rows whitened, columns normalised)",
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


def form_notes(forms: Iterable[tuple[str, str | None]]) -> list[str]:
    """A sentence for each form, from pairs of a solver and its form. One that gets A as it is has none."""
    solvers = defaultdict(list)
    for solver, form in dict.fromkeys(forms):
        if form is not None:
            solvers[form].append(solver)
    return [f"{listing(names)} ran {form}{_MEANINGS[form]}." for form, names in solvers.items()]
