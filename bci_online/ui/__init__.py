"""The PyGame windows. They only draw and report keys."""
