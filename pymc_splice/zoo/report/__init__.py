"""The tables and the page that report a zoo, or a zoo for each segment."""
