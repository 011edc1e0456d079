"""What is current, what must run, and why. Nothing here writes to the output."""
