"""Where samples come from, and the LSL streams we publish."""
