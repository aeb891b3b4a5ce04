"""The lab: a page for teaching, served to this machine only."""
