"""Weighing the votes by what intensity cannot tell."""
