"""Change over time: a person's scans, registered together to their own mean."""
