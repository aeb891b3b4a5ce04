"""The Bayesian search behind `fbp_adaptive`."""
