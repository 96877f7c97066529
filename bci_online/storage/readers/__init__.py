"""One module per format that other programs write. Each reports what the file claims, unjudged."""
