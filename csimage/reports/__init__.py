"""Results as rows, and the tables, captions and LaTeX that show those rows. Nothing here draws."""
