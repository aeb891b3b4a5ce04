"""Solvers as the package runs them: their table, their names, users' own code, binding, and caveats."""
