"""Change over time: its tables, and what the report shows of it."""
