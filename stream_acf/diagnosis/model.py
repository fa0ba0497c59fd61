"""The model that a diagnosis suggests, which must agree with its other findings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from stream_acf._time.durations import in_words
from stream_acf.diagnosis.cycles import Reach
from stream_acf.diagnosis.remainder import Remainder, remainder_of
from stream_acf.modelling import Identification, identify
from stream_acf.modelling.identification import as_white_noise
from stream_acf.storage import record

if TYPE_CHECKING:
    from stream_acf.diagnosis.sensor import Diagnosis
    from stream_acf.diagnosis.whiteness import Whiteness
    from stream_acf.modelling import Candidate
    from stream_acf.results import Cycle
    from stream_acf.snapshot import Snapshot

_REMAINDER_LAGS = 20
_LONGEST_SHORT_MODEL = 4
_MISFIT = 1e-6  # A short model with a p-value below this has not caught the cycle either. Round.
# A cycle shapes the models once its variance is this share of the prediction error's. Round.
_LEAST_BESIDE_ERROR = 0.1
_OFF_LAG = 0.25  # slots; a whole period's estimate from a few cycles is off by about 0.1


@record
@dataclass(frozen=True, kw_only=True)
class ModelChoice(Identification):
    """What `identify` reads, in the light of the sensor's health, whiteness and cycles.

    It is an `Identification`, whose `summary` and ``str()`` are what every output shows.

    Attributes
    ----------
    withheld
        Why there are no `candidates`: "stuck" if it stands still, "cycle" if a model would only
        imitate a cycle that is longer than the lags, and "weak" if the series is not white noise
        but no model beats its mean. Otherwise None.
    """

    after_cycles: tuple[float, ...] = ()
    withheld: Literal["stuck", "cycle", "weak"] | None = None
    brief: str = ""
    reason: str = ""

    @property
    def summary(self) -> str:
        """The verdict in a few words, for a table or a log line."""
        return self.brief or super().summary

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values that JSON can hold.

        Returns
        -------
        dict
            As `Identification.to_dict`, with after_cycles and withheld.
        """
        values = super().to_dict()
        del values["brief"], values["reason"]  # They are the summary and the explanation.
        return values

    def __str__(self) -> str:
        return self.reason or super().__str__()


def of_flat(sensor: Diagnosis) -> ModelChoice:
    """Return what stands for the model of a sensor that is stuck, or has never varied."""
    reason = "None is suggested, and no cycle is sought: the value has stood still."
    brief = "stuck" if sensor.health.needs_a_look else "constant"
    return ModelChoice(
        n=sensor.snapshot.n, doubts=(reason,), withheld="stuck", brief=brief, reason=reason
    )


def identified(snapshot: Snapshot, method: str, whiteness: Whiteness) -> Identification:
    """Return what `identify` reads, unless the model only imitates noise."""
    found = identify(snapshot, method=method)
    if whiteness.leaves_no_model or (whiteness.is_white and _is_empty(found)):
        return as_white_noise(found, whiteness.pvalue)
    return found


def chosen(sensor: Diagnosis) -> ModelChoice:
    """Return a sensor's model: of what its cycle leaves, if no lag holds that cycle.

    Withhold or qualify one that the test of whiteness speaks against.
    """
    whiteness, cycles, method = sensor.whiteness, sensor.cycles or [], sensor.functions.asked
    reach = Reach(sensor.judged, sensor.setup.slot, sensor.setup.window)
    hidden = _hidden(cycles, reach)
    main = next((cycle for cycle in cycles if cycle.steady), None)
    if main in hidden and (rest := remainder_of(sensor)):
        return _after_cycles(rest, sensor)
    found = identified(sensor.judged, method, whiteness)
    if main and _misses(found, main) and (rest := remainder_of(sensor)):
        return _after_cycles(rest, sensor)

    def choice(**changes: Any) -> ModelChoice:
        return _as_choice(found, **changes)

    if not found.candidates:
        return choice()
    none: dict[str, Any] = {"is_white": False, "candidates": (), "ar_lags": (), "doubts": ()}
    is_empty = _is_empty(found)
    if whiteness.is_white is False and is_empty:
        reason = (
            "None is suggested. The correlation is so weak, or spread over so many lags, that no"
            " model predicts the series better than its mean."
        )
        return choice(**none, withheld="weak", reason=reason)
    if cycle := _imitated(found, hidden):
        if rest := remainder_of(sensor):
            return _after_cycles(rest, sensor)
        lags = reach.flag(cycle)
        return choice(
            **none,
            withheld="cycle",
            brief="cycle beyond the lags" + (f": --nlags {lags}" if lags else ""),
            reason=f"None is suggested. The cycle of {in_words(cycle.period, reach.step)} reaches"
            f" beyond lag {reach.snapshot.nlags}, and a model would only imitate it;"
            f" {reach.remedy(cycle)}.",
        )
    if whiteness.is_white and not is_empty:
        doubt = "Taken together the lags pass for white noise, so this model may be chance."
        return choice(doubts=(*found.doubts, doubt))
    return choice()


def _misses(found: Identification, cycle: Cycle) -> bool:
    """Tell whether the season is this cycle, and no whole lag comes near enough to remove it."""
    return bool(found.seasonal_period and _OFF_LAG < abs(cycle.period - found.seasonal_period) < 1)


def _is_empty(found: Identification) -> bool:
    """Tell whether no model and no difference beats the mean."""
    return not (found.differences or any(best.ar or best.ma for best in found.candidates[:1]))


def _as_choice(found: Identification, **changes: Any) -> ModelChoice:
    return ModelChoice(**vars(found) | changes)


def _after_cycles(rest: Remainder, sensor: Diagnosis) -> ModelChoice:
    method = sensor.functions.asked
    found = identify(rest.slots, method=method, nlags=_REMAINDER_LAGS)
    lengths = " and ".join(in_words(period, sensor.setup.slot) for period in rest.periods)
    noun, verb = ("cycle", "was") if len(rest.periods) == 1 else ("cycles", "were")
    brief = f"{found.summary} after the {noun}"
    reason = f"The {noun} of {lengths} {verb} taken out of the latest {len(rest.slots):,} slots."
    if found.differences == (1,):
        changes = identify(np.diff(rest.slots), method=method, nlags=_REMAINDER_LAGS)
        changes = replace(changes, over_differenced=False)  # The user has no difference to undo.
        brief = f"{changes.summary} in the changes after the {noun}"
        if changes.is_white:
            reason += " What is left wanders, and its changes look like white noise."
        else:
            reason += f" What is left wanders, so this is about its changes:\n{changes}"
        found = replace(changes, differences=(1, *changes.differences))
    elif found.is_white:
        reason += " What is left looks like white noise."
    else:
        reason += f" This is about what is left:\n{found}"
    if not (found.candidates or found.is_white):
        brief = found.summary
    if np.nanmin(rest.slots) == np.nanmax(rest.slots):
        brief, reason = f"the {noun} alone", f"Nothing is left beside the {noun} of {lengths}."
    return _as_choice(found, is_white=False, after_cycles=rest.periods, brief=brief, reason=reason)


def _hidden(cycles: list[Cycle], reach: Reach) -> list[Cycle]:
    """Return the steady cycles beyond the lags that are strong enough to shape a model."""
    if not (beyond := [cycle for cycle in cycles if cycle.steady and reach.hides(cycle)]):
        return []
    snapshot = reach.snapshot
    least = _LEAST_BESIDE_ERROR * snapshot.ar(method="burg").sigma2 / snapshot.variance
    return [cycle for cycle in beyond if not cycle.share < least]


def _imitated(found: Identification, hidden: list[Cycle]) -> Cycle | None:
    """Return the cycle beyond the lags that has shaped the best model, if one has."""
    best = found.candidates[0]
    is_short = _last_lag(best) <= _LONGEST_SHORT_MODEL and not best.pvalue < _MISFIT
    if found.needs_differencing or is_short:
        return None
    return next((cycle for cycle in hidden if round(cycle.period) != found.seasonal_period), None)


def _last_lag(model: Candidate) -> int:
    """Return the last lag of the longer side."""
    return max(s if isinstance(s, int) else sum(map(max, s)) for s in (model.ar, model.ma))
