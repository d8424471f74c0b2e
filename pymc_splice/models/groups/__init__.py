"""Hierarchical extreme value models, which cluster the tails of claim types."""
