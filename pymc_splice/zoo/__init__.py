"""Many fits of one column of claims."""
