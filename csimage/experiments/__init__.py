"""The paper's studies: numbers only. Each returns the rows of its table."""
