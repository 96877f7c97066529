"""Our speed beside that of the stock libraries, measured in one run."""
