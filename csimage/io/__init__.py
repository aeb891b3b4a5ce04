"""Pictures and arrays as users have them."""
