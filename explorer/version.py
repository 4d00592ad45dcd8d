__version__ = "0.3.0"

# The last release that corrected the results of usual problems, or changed how scenarios are drawn.
CORRECTED_IN = (0, 2)
