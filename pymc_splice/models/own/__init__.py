"""The law of a claim under a user's own PyMC model."""
