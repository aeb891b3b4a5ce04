"""What all sparse solvers share on the Python side: checked input, the prepared matrix, and the result record."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.blas import serial_blas
from csimage.engine.compiled import aligned, round_up
from csimage.engine.ranking import POSITIONS
from csimage.errors import InputError, dimensions, number_array, real_array, warn, whole_number
from csimage.sensing.matrices import whitener
from csimage.solvers.kernels.columns import COLUMNS_AT_ONCE, measure_columns, scale_columns

WIDE = 32  # Rows are padded to a multiple of this many numbers: eight AVX2 registers.
BLOCK = 256  # rows of the Gram matrix at a time
EMPTY = 1e-13  # What rounding leaves of a zero column must not be scaled up into an atom.
SAFE = 1e140  # Within this factor of 1, a sum of squares neither overflows nor vanishes.
PRIMED = 2**15  # entries of a matrix, beyond which it leaves the cache
WORTH_GRAM = 0.75  # measurements of all signals, for each column: from here on, the whole Gram matrix pays
LARGEST_GRAM = 8192  # atoms, whose Gram matrix takes half a gigabyte
SMALL_WORKSPACE = 2**17  # entries
SINGLE_ROUNDING = 1e-4  # `System.rounding` in single precision
DIVERGED = 100  # times ‖y‖. An answer whose residual is longer has diverged, since x = 0 leaves only ‖y‖.
NO_WEIGHT = 1e-8  # of the largest
T = TypeVar("T")
_workspaces = threading.local()
_NO_ROWS = np.zeros((0, WIDE))


@dataclass(frozen=True)
class Solution:
    """What every sparse solver returns. For a single signal, the leading axis of each field is absent.

    Attributes
    ----------
    x : ndarray of shape (n, N)
        The coefficients.
    residual_norm : ndarray of shape (n,)
        ‖y − Ax‖, in the units of y.
    iterations : ndarray of shape (n,)
        The number that each signal took.
    converged : ndarray of bool, of shape (n,)
        Whether the residual meets the bound that was asked for. That does not say that x is the sparsest answer.
    diverged : bool, or ndarray of bool of shape (n,)
        Whether the iteration ran away. It is plain False from a solver that cannot.
    support : list of n ndarrays of int
        The atoms in use, in rising order. A weight below 1e-8 of the largest is only rounding, and does not count.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import omp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> solution = omp(A, [y, 3 * A[:, 5]])
    >>> solution.x.shape, solution.iterations.tolist()
    ((2, 60), [2, 1])
    """

    x: np.ndarray
    residual_norm: Any
    iterations: Any
    converged: Any
    diverged: Any = field(default=False, repr=False)

    @property
    def support(self) -> Any:
        sizes = np.abs(np.atleast_2d(self.x))
        each = [np.flatnonzero(row > NO_WEIGHT * row.max()) for row in sizes]
        return each if np.ndim(self.x) == 2 else each[0]


class System(NamedTuple):
    """A matrix as kernels read it. They pursue over B = W A D: W whitens the rows, D scales the columns."""

    whitener: np.ndarray  # (M, padded rank): Wᵀ, or no rows where W is the identity
    matrix: np.ndarray  # (rank, padded N): B
    gram: np.ndarray  # (N, padded N, and a few unused): BᵀB
    atoms: np.ndarray  # (N, padded M): (A D)ᵀ, for the real residual
    scale: np.ndarray  # (N,): D; zero for a column of zeros
    gain: float  # an upper bound on ‖W‖²
    rounding: float = 1e-9  # the share by which a squared norm that comes from `gram` may be off


class BareSystem(System):
    """It has no rows in `gram`: for a few signals, which would use little of it, or for very many atoms.

    That for a few signals has no W either, and no rows in `atoms`.
    """


class Batch(NamedTuple):
    """Signals, the residual norm at which each counts as solved, and the arrays that kernels write answers to."""

    y: np.ndarray
    bound: np.ndarray
    x: np.ndarray
    residual_norm: np.ndarray
    iterations: np.ndarray


class PrimedBatch(Batch):
    """Until it is replaced by the answer, `x` holds BᵀWy for the signal at a largest entry of 1."""


def primed(system: System, batch: Batch) -> Batch:
    """A matrix too large for the cache is read once for all signals, rather than once for each."""
    if system.matrix.size < PRIMED or len(batch.y) < 4:
        return batch
    y = batch.y / np.abs(batch.y).max(axis=1, keepdims=True).clip(1e-300)
    with serial_blas():
        whitened = y @ system.whitener[:, : len(system.matrix)] if len(system.whitener) else y
        np.matmul(whitened, system.matrix[:, : len(system.scale)], out=batch.x)
    return PrimedBatch(*batch)


def padded(matrix: np.ndarray) -> np.ndarray:
    result = aligned(len(matrix), round_up(matrix.shape[1], WIDE))
    result[:, : matrix.shape[1]] = matrix
    return result


def row_norms(rows: np.ndarray) -> np.ndarray:
    """Euclidean norms that survive numbers whose squares overflow or vanish."""
    return _norms_and_range(rows)[0]


def _norms_and_range(rows: np.ndarray) -> tuple[np.ndarray, float, float]:
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    least, most = _range(norms)
    if not 1 / SAFE <= least <= most <= SAFE:
        extreme = (norms < 1 / SAFE) | (norms > SAFE)
        norms[extreme] = np.hypot.reduce(rows[extreme], axis=1, initial=0.0)
        least, most = _range(norms)
    return norms, least, most


def _range(values: np.ndarray) -> tuple[float, float]:
    """NaN if there is one. On short arrays this takes a third of the time of `min` and `max`."""
    return (values.item(values.argmin()), values.item(values.argmax())) if len(values) else (1.0, 1.0)


def reused(key: tuple, size: int, make: Callable[[], T]) -> T:
    """This thread's last small workspace of a kind, if it has the same key. Allocating would take as long as solving.

    The key's first entry is the kind.
    """
    kept = vars(_workspaces)
    if size > SMALL_WORKSPACE:
        return make()
    if kept.get(key[0], (None,))[0] != key:
        kept[key[0]] = key, make()
    return kept[key[0]][1]


def _gram(B: np.ndarray) -> np.ndarray:
    """Half of it by blocks. NumPy would mirror that half an entry at a time, which takes as long again."""
    width = B.shape[1]
    gram = aligned(width, width + 8, fill=False)  # The 8 keep a column's entries from sharing a cache set.
    gram[:, width:] = 0.0
    for start in range(0, width, BLOCK):
        rows = slice(start, min(start + BLOCK, width))
        np.matmul(B[:, rows].T, B[:, start:], out=gram[rows, start:width])
        _transpose(gram[rows, start + BLOCK : width], gram[start + BLOCK :, rows])
    return gram


def _transpose(source: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, len(source), 8):  # Eight rows at a time stay in the cache, however far apart they lie.
        out[:, start : start + 8] = source[start : start + 8].T


def _scaled(A: np.ndarray, scale: np.ndarray) -> np.ndarray:
    result = aligned(len(A), round_up(A.shape[1], WIDE), fill=A.shape[1] % WIDE > 0)
    np.multiply(A, scale, out=result[:, : A.shape[1]])
    return result


def inverses(norms: np.ndarray) -> np.ndarray:
    return np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)


def prepare(
    A: np.ndarray,
    scale: np.ndarray,
    *,
    whiten: bool,
    normalize: bool,
    single_precision: bool = False,
    needs_gram: bool = False,
) -> System:
    """The system for A with its columns multiplied by `scale`, then whitened, then scaled to unit norm.

    `single_precision` computes the Gram matrix in that, and nothing else. A very large one is left out, unless a
    solver `needs_gram`.
    """
    M, N = A.shape
    B = _scaled(A, scale)
    atoms = aligned(N, round_up(M, WIDE))
    with serial_blas():
        W = whitener(B[:, :N]) if whiten else None
        whitened = B if W is None else padded(W @ B[:, :N])
        if normalize:
            unit = inverses(row_norms(whitened.T))
            B *= unit
            if whitened is not B:
                whitened *= unit
            scale = scale * unit[:N]
        _transpose(B[:, :N], atoms[:, :M])
        gain = 1.0 if W is None else float(np.abs(W @ W.T).sum(axis=1).max())
        has_gram = needs_gram or N <= LARGEST_GRAM
        gram = _gram(whitened.astype(np.float32) if single_precision else whitened)[:N] if has_gram else _NO_ROWS
    system = (System if has_gram else BareSystem)(
        _NO_ROWS if W is None else padded(W.T), whitened, gram, atoms, scale, gain
    )
    return system._replace(rounding=SINGLE_ROUNDING) if single_precision else system


class SystemMatrix:
    """The checked A of y = Ax, which for a tile is ΦΨ. It keeps its prepared forms, so that many calls share them."""

    def __init__(self, A: ArrayLike, *, copy: bool = True, compiled: bool = False) -> None:
        """`compiled` says that the solver has kernels anyway, so that the set-up may use some too."""
        if hasattr(A, "matvec"):
            raise InputError("This solver needs a matrix. Those that take a LinearOperator are fbp, omp and bp.")
        self.A = check_matrix(_real("A", A)).astype(np.float64, order="C", copy=copy)
        self.M, self.N = self.A.shape
        if self.N > POSITIONS // 2:
            raise InputError(f"A has {self.N} columns. The solvers take at most {POSITIONS // 2}.")
        self._suits_kernels = (
            compiled and self.A.flags.carray and self.N >= COLUMNS_AT_ONCE and self.A.size <= SMALL_WORKSPACE
        )
        self._norms, shortest, self._longest = self._column_norms()
        if not math.isfinite(self._longest):
            real_array("A", self.A)
        self._has_empty_columns = shortest <= EMPTY * self._longest
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def _column_norms(self) -> tuple[np.ndarray, float, float]:
        """With the least and the largest."""
        if self._suits_kernels:
            norms, extremes = np.zeros(self.N), np.empty(2)
            measure_columns(self.A, norms, extremes)
            least, most = extremes.tolist()
            if 1 / SAFE <= least <= most <= SAFE:
                return norms, least, most
        return _norms_and_range(self.A.T)

    def __reduce__(self) -> tuple:
        """A worker process prepares its own forms."""
        return SystemMatrix, (self.A,)

    @property
    def scale(self) -> np.ndarray:
        """The factor on each column that brings the longest to unit norm; zero for an empty one."""
        return (self._norms > EMPTY * self._longest) / (self._longest or 1.0)

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """Made once, by whichever thread asks first."""
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def system(self, *, whiten: bool, normalize: bool, needs_gram: bool = False) -> System:
        form = {"whiten": whiten, "normalize": normalize, "needs_gram": needs_gram or self.N <= LARGEST_GRAM}
        return self.kept(tuple(form.values()), lambda: prepare(self.A, self.scale, **form))

    def bare_system(self, *, normalize: bool) -> BareSystem:
        """It holds until this thread makes the next one."""
        if normalize and self._has_empty_columns:
            scale = inverses(self._norms * (self.scale > 0))
        else:
            scale = np.reciprocal(self._norms) if normalize else self.scale
        B = reused(("matrix", self.M, self.N), self.A.size, lambda: aligned(self.M, round_up(self.N, WIDE)))
        if self._suits_kernels:
            scale_columns(self.A, scale, B)
        else:
            np.multiply(self.A, scale, out=B[:, : self.N])
        return BareSystem(_NO_ROWS, B, _NO_ROWS, _NO_ROWS, scale, 1.0)


Dictionary = SystemMatrix  # the name that released programs import


class Problem:
    """The checked arguments of one call to a solver."""

    def __init__(
        self,
        A: ArrayLike | SystemMatrix,
        y: ArrayLike,
        *,
        eps: ArrayLike,
        sigma: ArrayLike = 0.0,
        compiled: bool = False,
    ) -> None:
        self.matrix = A if isinstance(A, SystemMatrix) else SystemMatrix(A, copy=False, compiled=compiled)
        self.shares_set_up = A is self.matrix
        self.M, self.N = self.matrix.M, self.matrix.N
        signals, self.single = check_signals(_real("y", y), self.M, self.N)
        signals = np.array(signals, np.float64, order="C")
        n = len(signals)
        relative, absolute = tolerance("eps", eps, n), tolerance("sigma", sigma, n)
        if compiled and n == 1 and 1 / SAFE <= (norm := math.sqrt(np.vdot(signals, signals))) <= SAFE:
            # Arithmetic on arrays of one number would take a tenth of a small signal's time.
            self.y_norm, bound = np.array([norm]), np.array(relative * norm + absolute, ndmin=1)
        else:
            self.y_norm, _, longest = _norms_and_range(signals)
            if not math.isfinite(longest):
                real_array("y", signals)
            bound = relative * self.y_norm + absolute
        self.batch = Batch(signals, bound, np.zeros((n, self.N)), np.zeros(n), np.zeros(n, np.int64))

    @property
    def dictionary(self) -> SystemMatrix:
        """The name by which released programs read `matrix`."""
        return self.matrix

    def _pays_for_gram_matrix(self, signals: int) -> bool:
        return signals * self.M > WORTH_GRAM * self.N

    @property
    def needs_gram_matrix(self) -> bool:
        """Whether the signals would use so many of its rows that computing it whole is quicker."""
        return self._pays_for_gram_matrix(len(self.y_norm))

    def cheapest_system(self, *, whiten: bool, normalize: bool, signals: int | None = None) -> System:
        """For a solver that needs only the Gram rows of the atoms that it takes. By default it solves all signals."""
        if whiten or self.shares_set_up or self._pays_for_gram_matrix(signals or len(self.y_norm)):
            return self.matrix.system(whiten=whiten, normalize=normalize)
        return self.matrix.bare_system(normalize=normalize)

    def known_sparsity(self, solver: str, k: Any) -> int:
        if k is None:
            raise InputError(f"{solver} needs the sparsity K: pass k=..., or use a solver that has no such parameter.")
        if whole_number("k", k) > min(self.M, self.N):
            raise InputError(f"k ({k}) cannot exceed the smaller side of A, which is {dimensions((self.M, self.N))}.")
        return int(k)

    def solution(self, slack: np.ndarray | float = 0.0) -> Solution:
        batch = self.batch
        converged = batch.residual_norm <= (
            batch.bound + slack if isinstance(slack, np.ndarray) or slack else batch.bound
        )
        if self.single:
            return Solution(batch.x[0], batch.residual_norm.item(), batch.iterations.item(), converged.item())
        return Solution(batch.x, batch.residual_norm, batch.iterations, converged)


def tolerance(name: str, value: ArrayLike, n: int) -> np.ndarray | float:
    if type(value) is float and 0 <= value < 1:
        return value
    array = real_array(name, value)
    if array.shape not in ((), (n,)) or (array < 0).any():
        raise InputError(f"{name} must be a number of at least 0, or one such number for each signal.")
    if name == "eps" and (array.max(initial=0) > 1 or (type(value) in (int, float) and value == 1)):
        warn(
            f"eps is relative: the solver stops at ‖y − Ax‖ ≤ eps ‖y‖, which x = 0 already meets with eps = "
            f"{array.max():g}. For a bound in the units of y, divide it by ‖y‖."
        )
    return array


def _real(name: str, given: ArrayLike) -> np.ndarray:
    """Its norms show whether it is finite."""
    if type(given) is np.ndarray and given.dtype == float:
        return given
    array = number_array(name, given, finite=False)
    if array.dtype.kind == "c":
        raise InputError(f"This solver needs a real {name}. Those that take complex numbers are fbp, omp and bp.")
    return array


def check_matrix(A: np.ndarray) -> np.ndarray:
    if A.ndim != 2 or A.size == 0:
        raise InputError(f"A must be a matrix of shape (M, N), but its shape is {A.shape}.")
    return A


def check_signals(y: np.ndarray, M: int, N: int) -> tuple[np.ndarray, bool]:
    """The signals, one a row, and whether y was a single one. A column is a single one."""
    if y.shape == (M, 1) and M > 1:
        y = y[:, 0]
    if y.ndim not in (1, 2) or y.shape[-1] != M:
        raise InputError(
            f"A is {dimensions((M, N))}, so y must have shape ({M},) or, with one signal a row, (n, {M}); "
            f"its shape is {y.shape}."
        )
    return y.reshape(-1, M), y.ndim == 1
