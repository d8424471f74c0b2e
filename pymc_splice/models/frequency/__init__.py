"""The number of claims a year: Poisson or negative binomial, with exposure and a trend."""
