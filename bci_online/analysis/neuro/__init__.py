"""The papers' neurophysiological analyses. They return plain values, which ``pages`` draws."""
