"""What the network of `learned` was trained for. Any other measurements are refused, since it would only guess."""

from __future__ import annotations

from csimage.bases.tile_shape import sides
from csimage.errors import InputError, dimensions
from csimage.methods.solver import Solver
from csimage.methods.table import BEST_FOR_SCENES
from csimage.sensing.operator import Operator, Subset

LOWEST_RATE, HIGHEST_RATE = 0.04, 0.5
LEEWAY = 1.15  # on both, since M is a whole number, and some readings may be left out
KINDS = ("tiles", "designed", "scrambled", "walsh", "signs", "patterns", "sparse")
NARROWEST_TILE = 4  # pixels


def _untrained(operator: Operator) -> str | None:
    """What these measurements are, if the network has seen nothing like them."""
    whole = operator.whole if isinstance(operator, Subset) else operator
    if operator.is_complex or operator.kind == "fourier":
        return "MRI or other Fourier measurements"
    if operator.kind not in KINDS:
        return "a scan of single pixels"
    if operator.kind == "walsh" and not whole.has_low_frequencies:
        return "Walsh patterns that leave out coarse ones"
    if operator.tile is not None and min(sides(operator.tile)) < NARROWEST_TILE:
        return f"{dimensions(sides(operator.tile))} tiles"
    if not LOWEST_RATE / LEEWAY <= operator.rate <= HIGHEST_RATE * LEEWAY:
        return f"a rate of {100 * operator.rate:.3g} %, but for {100 * LOWEST_RATE:g} to {100 * HIGHEST_RATE:g} %"
    return None


def check_training(solver: Solver, operator: Operator) -> None:
    if solver.is_trained and (untrained := _untrained(operator)):
        raise InputError(f"{solver.name} was not trained for {untrained}. Use {BEST_FOR_SCENES}, which takes any Φ.")
