"""What every kind of model shares: blueprints, fits, sampling and saving."""
