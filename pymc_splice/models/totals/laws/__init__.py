"""The law of a period's total, from the laws of the number and the size of claims."""
