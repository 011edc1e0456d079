"""The study's structures and cortical regions: their tables, and their part of the report."""
