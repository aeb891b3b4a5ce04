"""Many runs: batches, sweeps and the paper's studies, with the journal from which they resume."""
