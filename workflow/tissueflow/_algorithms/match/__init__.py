"""Putting all contrasts on one intensity scale."""
