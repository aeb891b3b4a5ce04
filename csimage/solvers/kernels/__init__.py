"""The compiled pieces that the sparse solvers share."""
