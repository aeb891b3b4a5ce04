"""A file for each instrument: how its data is read, and the mistakes that its owners make."""
