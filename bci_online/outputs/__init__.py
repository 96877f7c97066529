"""What a run sends to other programs."""
