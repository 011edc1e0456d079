"""The labelled atlas, fitted to the study's template."""
