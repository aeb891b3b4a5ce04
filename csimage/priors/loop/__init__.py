"""The plug-and-play loop, and the windows of a picture that it runs on."""
