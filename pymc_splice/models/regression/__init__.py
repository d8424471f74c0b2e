"""Spliced laws whose body and tail depend on the features of a claim."""
