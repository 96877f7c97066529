"""The engine, and what joins it to a source, a recorder and a display."""
