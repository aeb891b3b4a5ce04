"""One picture: the table of solvers; measure, recover, score and compare."""
