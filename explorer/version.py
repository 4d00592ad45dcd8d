__version__ = "0.3.0"

# The last release that corrected results or changed how scenarios are drawn, and the last that did so for one strategy.
CORRECTED_IN = (0, 2)
STRATEGIES_CORRECTED_IN = {"optimal": (0, 3)}
