"""Forward-Backward Pursuit that learns from its batch and retries. It is csimage's own, not the paper's."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.blas import serial_blas
from csimage.engine.compiled import aligned, helper, kernel, variant
from csimage.solvers.adaptive.collision_search import MISSING, POOL, find_missing
from csimage.solvers.adaptive.expectation_propagation import Belief, factor, focus, new_belief, reset
from csimage.solvers.adaptive.refit import refit_unsolved
from csimage.solvers.adaptive.spike_and_slab import FREE, Prior, flattened, learn_prior, learn_variances
from csimage.solvers.adaptive.structured_prior import GuidedBelief, forget, guided_belief, sweep
from csimage.solvers.defaults import EPS, adaptive_limit, step_sizes, support_limit
from csimage.solvers.fbp import run_fbp
from csimage.solvers.kernels.qr import (
    Fit,
    Goal,
    add_atom,
    begin,
    capacity_of,
    empty,
    finish,
    new_fit,
    projection_meets,
)
from csimage.solvers.kernels.selection import best_atoms, most_helpful
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix, prepare

NOISY = 1e-4  # With a larger eps, meeting the bound no longer proves an answer right.
PILOT = 24  # Retries are tried on this many signals before they are spent on all.
ATTEMPTS = 256  # The most that one signal gets under each prior.
UNUSUAL = 8  # A signal that has resisted this many attempts is unlike the rest, so a flat prior is tried as well.
SWEEPS = 8  # in one attempt
GUIDED_SWEEPS = 4
BUDGET = 6000  # attempts for every 1,024 signals, or for a smaller batch
MANY_LEFT = 0.15  # With more than this share unsolved, it pays to learn how the atoms go together,
TEACHERS = 25  # from at least this many solved signals.
WORTH = 200  # The search goes on while one attempt in this many solves a signal.
RELEARN = 1.2  # The guided priors are learned anew when this many times as many signals are solved,
MOST_TEACHERS = 4096  # from at most so many.
LARGEST_VARIANCE = 100.0  # Past this, whitening would shrink an atom's coefficient until pursuit overlooked it.
USUAL_SPARSITY = 0.4  # of M: what is assumed of signals that pursuit could not solve
LEAK = 0.4  # For signals that are not sparse: the share of an atom's variance that is there when it is not in use.
FAINT_NOISE = 1e-3  # of a signal's variance. Fainter noise hardly changes the estimate of that variance.
# A batch is surely sparse once so many signals of many atoms are solved, and one more for each so many of the batch.
FEWEST_PROOFS, SIGNALS_PER_PROOF = 3, 200
MANY_SIGNALS = 5 * TEACHERS  # From so many on, learning how atoms go together repays its time.


class _Search(NamedTuple):
    order: np.ndarray
    keys: np.ndarray
    scores: np.ndarray
    average: np.ndarray  # of the attempts' posterior means


@kernel
def _retry(
    system: System,
    fit: Fit,
    belief: Belief,
    search: _Search,
    batch: Batch,
    signals: np.ndarray,
    tilts: np.ndarray,
    sweeps: int,
    k_max: int,
    certify: bool,
) -> None:
    """One attempt for each row of tilts. A signal that stays unsolved gets the mean of their estimates."""
    for signal in signals:
        goal = begin(system, fit, batch, signal)
        noise = goal.bound**2 / batch.y.shape[1]
        scale = _signal_variance(system, belief, fit, noise)
        search.average[:] = 0.0
        size, steps = -1, 0
        while size < 0 and steps < len(tilts) * sweeps:
            tilt = tilts[steps // sweeps]
            step = steps % sweeps
            if step == 0:
                reset(belief, tilt, scale)
                forget(belief)
                if _is_plausible(batch, signal):
                    focus(belief, batch.x[signal], noise, scale)
            sweep(system, belief, fit.whitened, noise, tilt, scale)
            if certify and step % 2 and step > 1:
                size = _certified_support(goal, system, fit, search, belief.evidence, k_max)
            if size < 0 and step == sweeps - 1:
                size = _completed(goal, system, fit, search, belief, k_max)
            if step >= sweeps // 2:
                for j in range(len(search.average)):
                    search.average[j] += belief.mean[j] / (len(tilts) * (sweeps - sweeps // 2))
            steps += 1
        if size < 0:
            size = best_atoms(search.average, fit.usable, k_max, search.keys, fit.support)
            for i in range(size):
                fit.weights[i] = search.average[fit.support[i]]
        finish(goal, system, fit, size, batch, signal, batch.iterations[signal] + steps)


@helper
def _is_plausible(batch: Batch, signal: int) -> bool:
    """Whether the answer so far meets its bound on at most M/2 atoms."""
    size = 0
    for value in batch.x[signal]:
        size += value != 0
    return batch.residual_norm[signal] <= batch.bound[signal] and 2 * size <= batch.y.shape[1]


@helper
def _signal_variance(system: System, belief: Belief, fit: Fit, noise: float) -> float:
    """The factor on the prior's variances at which the signal is as large as expected."""
    belief.evidence[:] = 1.0
    reset(belief, belief.evidence, 1.0)
    scale = factor(system, belief, fit.whitened, 0.0) + 1e-60
    if noise > FAINT_NOISE * scale / system.gain:
        for _ in range(2):
            reset(belief, belief.evidence, scale)
            scale *= factor(system, belief, fit.whitened, noise) ** 2
    return scale + 1e-60


@helper
def _certified_support(goal: Goal, system: System, fit: Fit, search: _Search, evidence: np.ndarray, k_max: int) -> int:
    """Look for the true support among the likeliest atoms. Returns its size with the weights set, or -1.

    Any set of fewer than M atoms that holds the true ones leaves no residual, and gives the others zero weight.
    """
    most = min(len(fit.q) - 1, max(k_max, len(system.matrix) - 2))
    empty(fit)
    size = 0
    for i in range(best_atoms(evidence, fit.usable, most - 3, search.keys, search.order)):
        size = add_atom(system, fit, size, search.order[i])
        if size >= k_max // 2 and projection_meets(goal, system, fit, size):
            break
    for _ in range(most - size):
        if projection_meets(goal, system, fit, size):
            break
        atom = most_helpful(fit, 0, size, search.scores)  # If just one true atom is missing, it is this one.
        if atom >= 0:
            size = add_atom(system, fit, size, atom)
    return _pruned(goal, system, fit, search, size, k_max)


@helper
def _pruned(goal: Goal, system: System, fit: Fit, search: _Search, size: int, k_max: int) -> int:
    """If the support leaves no residual, cut it to the atoms that matter. Returns its size, or -1."""
    if not projection_meets(goal, system, fit, size):
        return -1
    search.scores[:] = 0.0
    for i in range(size):
        search.scores[fit.support[i]] = fit.weights[i]
    empty(fit)
    size = 0
    for i in range(best_atoms(search.scores, fit.usable, k_max, search.keys, search.order)):
        size = add_atom(system, fit, size, search.order[i])
        if projection_meets(goal, system, fit, size):
            return size
    return -1


def _complete_by_collision(goal: Goal, system: System, fit: Fit, search: _Search, belief: Any, k_max: int) -> int:
    rank = len(system.matrix)
    kept = rank - MISSING - 1
    ranked = best_atoms(belief.evidence, fit.usable, kept + POOL, search.keys, search.order)
    empty(fit)
    size = 0
    for i in range(min(rank, ranked)):
        size = add_atom(system, fit, size, search.order[i])
    if (
        kept < 1
        or size < rank
        or not find_missing(fit, kept, search.order[kept:ranked], belief.collisions, search.order[kept:])
    ):
        return -1
    empty(fit)
    size = 0
    for i in range(kept + MISSING):
        size = add_atom(system, fit, size, search.order[i])
    return _pruned(goal, system, fit, search, size, min(k_max, rank - 3))  # So many sets hold a few chance fits.


@variant(GuidedBelief, _complete_by_collision)
def _completed(goal: Goal, system: System, fit: Fit, search: _Search, belief: Belief, k_max: int) -> int:
    """A wider search than `_certified_support`, at the end of a guided attempt."""
    return -1


@functools.lru_cache(maxsize=2)
def _tilts(width: int) -> np.ndarray:
    """Factors on the prior's odds: none in the first attempt, and fixed pseudo-random ones after it."""
    tilts = np.exp(1.1 * np.random.default_rng(0).standard_normal((ATTEMPTS, width)))
    tilts[0] = 1.0
    return tilts


class _Run:
    """One call's batch, and the passes that can be made over a part of it."""

    def __init__(self, problem: Problem, k_max: int) -> None:
        self.batch = problem.batch
        self.system = problem.matrix.system(whiten=True, normalize=True)
        self.k_max = capacity_of(self.system, k_max)
        self.fit = new_fit(self.system, capacity_of(self.system, problem.N))
        width = len(self.fit.free)
        self.budget = BUDGET * max(1.0, len(self.batch.y) / 1024)
        self.search = _Search(np.zeros(width, np.uint32), *aligned(3, width))

    def unsolved(self, signals: np.ndarray) -> np.ndarray:
        return signals[self.batch.residual_norm[signals] > self.batch.bound[signals]]

    def pursue(self, system: System, signals: np.ndarray, alpha: int, beta: int, k_max: int) -> None:
        part = Batch(*(field[signals] for field in self.batch))
        run_fbp(system, part, alpha, beta, min(k_max, self.k_max))
        self.batch.x[signals], self.batch.residual_norm[signals] = part.x, part.residual_norm
        self.batch.iterations[signals] += part.iterations

    def retry(
        self, belief: Any, signals: np.ndarray, attempts: slice, sweeps: int = SWEEPS, certify: bool = True
    ) -> None:
        tilts = _tilts(len(self.fit.free))[attempts]
        before = self.batch.iterations[signals].sum()
        _retry(self.system, self.fit, belief, self.search, self.batch, signals, tilts, sweeps, self.k_max, certify)
        self.budget -= (self.batch.iterations[signals].sum() - before) / sweeps

    def affordable(self, first: int, wanted: int, signals: np.ndarray) -> slice:
        return slice(first, min(ATTEMPTS, first + max(1, min(wanted, int(self.budget / len(signals))))))


def _spread(signals: np.ndarray, count: int) -> np.ndarray:
    return signals[:: max(1, -(-len(signals) // count))].copy()


def _search_in_rounds(run: _Run, prior: Prior, learned: Belief, left: np.ndarray) -> None:
    """Give the unsolved signals twice the attempts in each round, under each prior that is cheap or pays."""
    done, beliefs = 0, [learned]
    while beliefs and len(left) and done < ATTEMPTS and (run.budget > 0 or not done):
        if done == UNUSUAL:
            beliefs.insert(0, new_belief(run.system, flattened(prior), leak=0.0))
        attempts = run.affordable(done, done, left)
        done, tried, beliefs = attempts.stop, beliefs, []
        for belief in tried:
            run.retry(belief, left, attempts)
            before, left = len(left), run.unsolved(left)
            spent = before * (attempts.stop - attempts.start)
            if spent <= ATTEMPTS or (before - len(left)) * WORTH >= spent:
                beliefs.append(belief)


def _search_in_context(run: _Run, prior: Prior, plain: Belief, signals: np.ndarray) -> None:
    """Rounds under two priors, which are learned anew whenever a fifth more signals are solved.

    Each round goes to the one whose last round solved the most for its attempts.
    """
    left = run.unsolved(signals)
    taught = -1
    done, yields = [0, 0], [1.0, 1.0]
    while len(left) and min(done) < ATTEMPTS // 2 and run.budget > 0:
        solved = len(signals) - len(left)
        if solved > RELEARN * taught:
            # While few are solved, the pursuit's wrong answers stand in: they at least favour the likely atoms.
            known = np.setdiff1d(signals, left, assume_unique=True) if solved >= TEACHERS else signals
            teachers = run.batch.x[_spread(known, MOST_TEACHERS)]
            taught = solved
            free = prior.variance >= FREE
            beliefs = [guided_belief(run.system, plain, free, teachers, even=even) for even in (False, True)]
        which = int(np.argmax(np.where(np.array(done) < ATTEMPTS // 2, yields, -1)))
        attempts = run.affordable(done[which], done[which] // 3, left)
        run.retry(beliefs[which], left, attempts, GUIDED_SWEEPS)
        before = len(left)
        left = run.unsolved(left)
        done[which] = attempts.stop
        yields[which] = (before - len(left) + 0.5) / (before * (attempts.stop - attempts.start))


def _estimate(run: _Run, prior: Prior, signals: np.ndarray, *, sparse: bool) -> None:
    belief = new_belief(run.system, prior, leak=0.0 if sparse else LEAK)
    run.retry(belief, signals, slice(1), 6 if sparse else 1, certify=False)


@warns_of_columns
def fbp_adaptive(
    A: ArrayLike | SystemMatrix, y: ArrayLike, *, k_max: int | None = None, eps: ArrayLike = EPS, refit: bool = False
) -> Solution:
    """Recover a batch of sparse signals that resemble each other, where plain pursuit leaves some wrong.

    Parameters
    ----------
    A : array_like or sparse matrix of shape (M, N)
        Real. Its columns are the atoms.
    y : array_like of shape (n, M) or (M,)
        A signal in each row. The larger the batch, the more there is to learn from.
    k_max : int, optional
        The largest support; by default 3 M / 4.
    eps : float or array_like of shape (n,), default 1e-6
        A signal is solved when ‖y − Ax‖ ≤ eps ‖y‖. Above 1e-4 it is read as the level of white noise on y.
    refit : bool, default False
        Correct the answers of step 4 on the atoms that they keep. That helps where A has an overcomplete dictionary in
        it, and does harm with an orthonormal basis. On pictures it is chosen by that rule.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    See Also
    --------
    fbp : The plain pursuit, which is its first pass.

    Notes
    -----
    A zero residual on far fewer than M atoms shows that an answer is right, so wrong ones can be retried.

    1. The atoms' variances are learned from the measurements, and weight them for Forward-Backward Pursuit.
    2. The signals that it solves tell how often each atom is used.
    3. For the rest, expectation propagation ranks the atoms under that prior, and the likeliest are tested. Where many
       are left, the prior also learns from the solved ones how atoms go together, and up to four atoms that the
       ranking missed are searched for. The prior is perturbed for each new attempt, and stubborn signals get a flat
       one too. The batch has about six attempts for each signal in all.
    4. A signal that stays unsolved gets its posterior mean, cut to k_max atoms. So do all noisy signals, and all
       unsolved ones when a pilot shows that the batch is not sparse.

    The result is deterministic, but a signal's answer may depend on the others in its batch.

    Examples
    --------
    From 28 measurements, plain FBP leaves many of these 12-sparse tiles wrong:

    >>> import csimage
    >>> from csimage.solvers import fbp, fbp_adaptive
    >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
    >>> m = csimage.measure(face, M=28, K=12)
    >>> A = m.phi @ m.psi
    >>> bool(fbp(A, m.y).converged.mean() < 0.5)
    True
    >>> bool(fbp_adaptive(A, m.y).converged.all())
    True
    """
    problem = Problem(A, y, eps=eps)
    _solve(problem, adaptive_limit(problem.M, k_max))
    if refit:
        with serial_blas():
            refit_unsolved(problem)
    return problem.solution()


def _solve(problem: Problem, k_max: int) -> None:
    M, batch = problem.M, problem.batch
    run = _Run(problem, k_max)
    signals = np.flatnonzero(problem.y_norm > 0)
    if not len(signals) or not run.system.scale.any():
        batch.residual_norm[:] = problem.y_norm
        return
    with serial_blas():
        variance = learn_variances(run.system, batch.y[signals])
        weights = np.sqrt(np.minimum(variance, LARGEST_VARIANCE))
        weighted = prepare(problem.matrix.A, run.system.scale * weights, whiten=True, normalize=True)
        alpha = max(2, M // 4)
        run.pursue(weighted, signals, alpha, alpha - 1 - M // 32, support_limit(M, None))
        left = run.unsolved(signals)
        solved = batch.x[np.setdiff1d(signals, left, assume_unique=True)]
        if np.median(batch.bound[signals] / problem.y_norm[signals]) > NOISY:
            sizes = np.count_nonzero(batch.x[_spread(signals, 256)], axis=1)
            prior = learn_prior(variance, solved[:0], float(np.clip(sizes.mean(), 0.3 * M, 0.5 * M)))
            _estimate(run, prior, signals, sparse=2 * len(left) < len(signals))
            return
        prior = learn_prior(variance, solved, USUAL_SPARSITY * M)
        belief = new_belief(run.system, prior, leak=0.0)
        # A flat tile is solved in any picture. Several solved signals of many atoms show a batch that is sparse.
        proofs = np.sum(np.count_nonzero(solved, axis=1) >= M / 3)
        is_surely_sparse = proofs >= FEWEST_PROOFS + len(signals) // SIGNALS_PER_PROOF
        if len(left) > max(PILOT, len(signals) // 4) and not is_surely_sparse:
            pilot = _spread(left, PILOT)
            run.retry(belief, pilot, slice(2))
            if len(run.unsolved(pilot)) >= len(pilot) - 1:
                _estimate(run, learn_prior(variance, solved[:0], USUAL_SPARSITY * M), run.unsolved(left), sparse=False)
                return
        run.pursue(run.system, run.unsolved(left), *step_sizes(M, None, None), support_limit(M, None))
        if len(signals) > MANY_SIGNALS and len(run.unsolved(left)) > MANY_LEFT * len(signals):
            _search_in_context(run, prior, belief, signals)
        if run.budget > 0:
            _search_in_rounds(run, prior, belief, run.unsolved(left))


def compile_own_kernel() -> None:
    """Without FBP's, which another process may be compiling."""
    run = _Run(Problem(np.eye(2), np.ones(2), eps=EPS), 1)
    run.retry(new_belief(run.system, Prior(np.ones(2), np.full(2, 0.5)), leak=0.0), np.zeros(0, np.intp), slice(1))
