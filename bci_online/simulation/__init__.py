"""The simulated person, and stand-ins for an amplifier."""
