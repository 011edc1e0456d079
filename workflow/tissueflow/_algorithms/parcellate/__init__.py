"""Structures and cortical regions, from a labelled atlas and the scan's own intensities."""
