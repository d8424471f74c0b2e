"""One folder for each kind of model. No kind imports another."""
