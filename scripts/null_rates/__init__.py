"""Simulations of each verdict on data with no effect. The tests run them with fewer repeats."""
