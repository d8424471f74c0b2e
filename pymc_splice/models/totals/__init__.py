"""Models of each period's total, fitted by ABC or by the exact likelihood."""
