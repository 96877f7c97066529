"""Feature stages. A recipe names one by its module."""
