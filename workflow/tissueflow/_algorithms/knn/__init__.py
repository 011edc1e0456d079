"""The vote: among mixtures of the kept samples or, as published, among the samples."""
