"""The kinds of block that a visit's protocol can list, one module each.

A module's name is the block's ``kind``, and its class ``Spec`` has the block's options and what it
does. ``visit/block.py`` says how to write one.
"""
