"""Defaults and checks for the parameters of Forward-Backward Pursuit."""

from __future__ import annotations

from csimage.errors import InputError, whole_number

EPS = 1e-6


def step_sizes(M: int, alpha: int | None, beta: int | None) -> tuple[int, int]:
    """α and β, by default 0.3 M and α − 1."""
    alpha = max(2, int(0.3 * M + 0.5)) if alpha is None else whole_number("alpha", alpha)
    beta = alpha - 1 if beta is None else whole_number("beta", beta, 0)
    if beta >= alpha:
        raise InputError(
            f"beta ({beta}) must be smaller than alpha ({alpha}), or the support never grows. "
            f"Lower beta to {alpha - 1}, or raise alpha."
        )
    return alpha, beta


def support_limit(M: int, k_max: int | None) -> int:
    """K_max, by default 5 M / 8."""
    return max(1, 5 * M // 8) if k_max is None else whole_number("k_max", k_max)


def operator_steps(M: int, alpha: int | None, beta: int | None) -> tuple[int, int]:
    """α and β without a matrix, by default 0.2 M and α − 0.03 M: thousands of atoms cannot come one by one."""
    alpha = max(2, int(0.2 * M + 0.5)) if alpha is None else whole_number("alpha", alpha)
    return step_sizes(M, alpha, max(0, alpha - max(1, int(0.03 * M))) if beta is None else beta)


def adaptive_limit(M: int, k_max: int | None) -> int:
    """The adaptive solver's K_max, by default 3 M / 4."""
    return max(1, 3 * M // 4) if k_max is None else whole_number("k_max", k_max)


def filled_steps(M: int, alpha: int | None, beta: int | None, *, has_matrix: bool) -> tuple[int, int]:
    return step_sizes(M, alpha, beta) if has_matrix else operator_steps(M, alpha, beta)
