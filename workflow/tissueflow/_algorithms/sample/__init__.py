"""Drawing training samples from the atlas, and pruning them."""
