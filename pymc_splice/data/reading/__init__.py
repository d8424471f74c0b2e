"""Turn files and data frames into tables, and tables into claims."""
