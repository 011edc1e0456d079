"""The output folder: its layout, its lock, and what is published in it or withdrawn."""
