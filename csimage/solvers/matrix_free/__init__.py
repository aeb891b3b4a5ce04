"""Sparse solvers in NumPy, for operators and complex numbers, which the kernels do not take."""
