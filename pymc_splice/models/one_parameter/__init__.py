"""Composites whose only parameter is the threshold, with their exact posterior."""
