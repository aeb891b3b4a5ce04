"""K-SVD (Aharon, Elad and Bruckstein, 2006), with the approximate update of Rubinstein, Zibulevsky and Elad (2008)."""

from __future__ import annotations

import math

import numpy as np

from csimage.bases.transforms import overcomplete_dct
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import Progress, in_threads
from csimage.solvers import omp
from csimage.solvers.problem import SystemMatrix, row_norms

VALUES_AT_ONCE = 2**19
FEWEST_USERS = 4  # An atom that fewer patches use is replaced,
DUPLICATE = 0.99  # and so is one that correlates this well with an earlier one.
FITTED = 1e-9  # of a patch's norm


def _first_atoms(tile: int, count: int) -> np.ndarray:
    """The lowest frequencies of an overcomplete DCT, as rows. The first is constant."""
    side = math.isqrt(count - 1) + 1
    down, across = np.divmod(np.arange(side * side), side)
    return overcomplete_dct(tile, side).T[np.sort(np.argsort(down + across, kind="stable")[:count])]


def blocks(count: int, width: int) -> list[slice]:
    """Runs of so many rows of this width, each small enough to be copied freely."""
    size = max(1, VALUES_AT_ONCE // width)
    return [slice(start, start + size) for start in range(0, count, size)]


def _sparse_codes(
    atoms: np.ndarray, patches: np.ndarray, residuals: np.ndarray, K: int, jobs: int | None
) -> tuple[np.ndarray, ...]:
    """The atom, patch and weight of every non-zero, in the order of the atoms. It also fills in the residuals."""
    prepared = SystemMatrix(atoms.T)

    def code(block: slice) -> tuple[np.ndarray, ...]:
        x = omp(prepared, patches[block], k_max=K, eps=FITTED, order_recursive=True).x
        residuals[block] = patches[block] - x @ atoms
        users, used = np.nonzero(x)
        return used, block.start + users, x[users, used]

    parts = zip(*in_threads(code, blocks(len(patches), max(atoms.shape)), jobs), strict=True)
    used, users, weights = map(np.concatenate, parts)
    order = np.argsort(used, kind="stable")
    return used[order], users[order], weights[order]


def _update(atom: np.ndarray, residuals: np.ndarray, users: np.ndarray, weights: np.ndarray) -> None:
    """Fit one atom and its weights to what the others leave of its users, by a step of the power iteration."""
    some = blocks(len(users), len(atom))
    before = atom.copy()
    direction = sum(weights[block] @ residuals[users[block]] for block in some) + (weights @ weights) * before
    atom[:] = direction / np.linalg.norm(direction)
    for block in some:
        left_to_it = residuals[users[block]] + np.outer(weights[block], before)
        residuals[users[block]] = left_to_it - np.outer(left_to_it @ atom, atom)


def _replace_useless(atoms: np.ndarray, counts: np.ndarray, residuals: np.ndarray) -> None:
    """Each by what is left of a patch that is among the worst represented, and is like no atom."""
    lengths = row_norms(residuals)
    worst = (patch for patch in np.argsort(-lengths) if lengths[patch] > FITTED * lengths.max())
    candidates = (residuals[patch] / lengths[patch] for patch in worst)
    for index in range(1, len(atoms)):
        if counts[index] < FEWEST_USERS or np.abs(atoms[:index] @ atoms[index]).max() > DUPLICATE:
            unlike = (one for one in candidates if np.abs(atoms @ one).max() <= DUPLICATE)
            atoms[index] = next(unlike, atoms[index])


def ksvd(patches: np.ndarray, count: int, K: int, rounds: int, jobs: int | None, progress: Progress) -> np.ndarray:
    """For patches without their means, a row each. Of the atoms, a column each, the first stays constant."""
    atoms = _first_atoms(math.isqrt(patches.shape[1]), count)
    learned = atoms[1:]
    residuals = np.empty_like(patches)
    with serial_blas():
        for done in range(1, rounds + 1):
            used, users, weights = _sparse_codes(learned, patches, residuals, K, jobs)
            ends = np.searchsorted(used, np.arange(len(learned) + 1))
            for atom, start, end in zip(learned, ends, ends[1:], strict=False):
                if end > start:
                    _update(atom, residuals, users[start:end], weights[start:end])
            if np.linalg.norm(residuals) > FITTED * np.linalg.norm(patches):
                _replace_useless(atoms, np.diff(ends, prepend=0), residuals)
            progress(done / rounds)
    return np.ascontiguousarray(atoms.T)
