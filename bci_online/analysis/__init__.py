"""Reports, evaluation and neurophysiological analyses of recordings."""
