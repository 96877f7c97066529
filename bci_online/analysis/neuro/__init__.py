"""The papers' neurophysiological analyses. Each turns a study into items of a page."""
