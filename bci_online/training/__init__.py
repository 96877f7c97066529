"""From recordings to a decoder: trials, windows, folds and thresholds."""
