"""One module per kind of block. ``visit/block.py`` has their contract."""
