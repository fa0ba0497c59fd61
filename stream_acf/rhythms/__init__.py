"""A sensor's rhythm: the cycles that its past shows, and what to expect at each phase."""

from stream_acf._core.rhythm.folding import FEWEST_CYCLES
from stream_acf.rhythms.rhythm import Rhythm
from stream_acf.rhythms.survey import Survey

__all__ = ["FEWEST_CYCLES", "Rhythm", "Survey"]
