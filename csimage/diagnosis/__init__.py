"""What a user's measurements tell of themselves: their noise, offset and outliers, and whether Φ fits them."""
