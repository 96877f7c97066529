"""Set-up, checks and measurements. None is part of the installed package."""
