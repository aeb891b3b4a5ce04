"""The lab: a page for teaching, served to this machine or to a class."""
