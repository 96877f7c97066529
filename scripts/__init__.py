"""Scripts that set the project up, check it and measure it. They are not installed with it."""
