"""Settings: their schema, and the YAML files they come from."""
