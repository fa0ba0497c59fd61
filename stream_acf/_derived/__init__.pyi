from . import display, doubts, forecast, mean_error, statistics, units

__all__ = ["display", "doubts", "forecast", "mean_error", "statistics", "units"]
