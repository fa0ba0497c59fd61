"""The verdict on one sensor, as typed fields, and its wording.

A feed keeps `evidence`, and from it makes the `Diagnosis` of `sensor`, whose parts are in `health`,
`whiteness`, `cycles`, `model` and `fitted`. Every output only formats a `Diagnosis`; `wording` has
the sentences that the terminal and the pages share.
"""

from stream_acf.diagnosis.health import Health
from stream_acf.diagnosis.incidents import Incident
from stream_acf.diagnosis.model import ModelChoice
from stream_acf.diagnosis.sensor import Diagnosis
from stream_acf.diagnosis.whiteness import Whiteness

__all__ = ["Diagnosis", "Health", "Incident", "ModelChoice", "Whiteness"]
