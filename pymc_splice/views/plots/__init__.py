"""The plots that take any fit, and those of the estimators that need no model."""
