"""The FBP paper's four studies, as numbers. Each returns the rows of its table."""
