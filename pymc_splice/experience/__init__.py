"""Claims over years: a severity, a frequency and the price of a programme."""
