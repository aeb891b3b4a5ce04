"""The field's baselines, in plain NumPy. They stand apart from `solvers`, so that no change here costs a compile."""
