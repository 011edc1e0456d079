"""Taking noise and bias out of a scan."""
