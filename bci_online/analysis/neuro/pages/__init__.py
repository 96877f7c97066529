"""The text, figures and tables of ``analysis.html``.

Each module runs the analysis of the same name in the parent package, and turns its result into the
items of a section. ``overview`` opens the page, and ``wording`` holds what the sections share.
"""
