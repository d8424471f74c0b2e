"""Sample any PyMC model, by running its graph on many particles at once."""
