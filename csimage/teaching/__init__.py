"""The numbers behind the lab and the slides."""
