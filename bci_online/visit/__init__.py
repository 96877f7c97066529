"""A participant's visit: its protocol, blocks and log, and the state derived from them."""
