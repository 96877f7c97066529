"""Everything that the program tells the user without stopping, and its wording.

A notice has a kind, a severity and the facts that it reports. Code decides by those three and never
by the sentence, so a sentence can be reworded freely. ``notice.py`` defines the value. Each of the
other modules words the notices of one part of the program, with one function for each kind.
"""
