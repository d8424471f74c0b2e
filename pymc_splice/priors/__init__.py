"""Priors, as values that both PyMC and the tuned samplers can use."""
