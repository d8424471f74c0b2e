"""The tail ladder: laws of the large claims alone, above each of several cutoffs."""
