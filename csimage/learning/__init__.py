"""Learning a dictionary from pictures."""
