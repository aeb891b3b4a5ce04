"""What the public functions of the solvers that need a real matrix share: their checks, and most of their help."""

from __future__ import annotations

import inspect
from collections.abc import Callable

from csimage.docstrings import other_parameters_as_in
from csimage.solvers.fbp import fbp
from csimage.solvers.orientation import Solve, warns_of_columns
from csimage.solvers.parameters import Check, checks

_ENDING = """Returns
-------
Solution
    With the coefficients `x`, and whether they met the bound.

See Also
--------
fbp : Forward-Backward Pursuit, which also takes an operator or complex numbers.

References{references}

Examples
--------
>>> import numpy as np
>>> from csimage.solvers import {name}
>>> A = np.random.default_rng(0).standard_normal((30, 60))
>>> np.flatnonzero({name}(A, 2 * A[:, 7] - A[:, 40]{sparsity}).x.round(2)).tolist()
[7, 40]
"""


def _shared_parameters() -> None:
    """Those that are not as in `fbp`.

    Parameters
    ----------
    A : array_like or sparse matrix of shape (M, N)
        Real. Its columns are the atoms.
    k : int
        The sparsity. It is required.
    max_iterations : int
        Give up after so many.
    normalize : bool, default True
        Scale the columns to unit norm, and the answer back.
    """


def matrix_solver(**declared: Check) -> Callable[[Solve], Solve]:
    """For a function whose docstring has any parameters of its own, and ends with its references."""

    def decorate(solve: Solve) -> Solve:
        if solve.__doc__ is not None:  # python -OO drops docstrings.
            start, _, references = inspect.cleandoc(solve.__doc__).rpartition("References")
            if "Parameters\n" not in start:
                start += "Parameters\n----------\nThese are all shared.\n\n"
            sparsity = ", k=2" if "k" in inspect.signature(solve).parameters else ""
            solve.__doc__ = start + _ENDING.format(name=solve.__name__, references=references, sparsity=sparsity)
        return warns_of_columns(checks(**declared)(other_parameters_as_in(_shared_parameters, fbp)(solve)))

    return decorate
