"""The tables and the page that report a zoo, or a zoo for each segment."""

# The ranking comes first, because it says why if no model could be fitted.
ZOO_TABLES = ("ranking", "risk")
SEGMENT_TABLES = ("segments", *ZOO_TABLES)
