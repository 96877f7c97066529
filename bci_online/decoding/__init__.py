"""From windows of EEG to class probabilities: stages, training and the decoder file."""
