"""Numerics on arrays. Signals are ``(n_times, n_channels)``, in microvolts."""
