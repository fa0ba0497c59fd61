from . import coverage, display, doubts, forecast, mean_error, statistics, units

__all__ = ["coverage", "display", "doubts", "forecast", "mean_error", "statistics", "units"]
