"""Sequential Monte Carlo, its PyMC kernel and its workers. They know no kind of model."""
