"""Cortical thickness, from intensity profiles across the cortex."""
