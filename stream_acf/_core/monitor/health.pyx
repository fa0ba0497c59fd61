# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loop of SensorMonitor: it runs the rules, and sees that one fault is told once."""

cimport cython
from libc.math cimport NAN, fabs, isnan, log2
from libc.stdint cimport int64_t
from libc.string cimport memset

from stream_acf._core.dispatch cimport LARGEST, clip
from stream_acf._core.monitor cimport drift as drifts, faults, norm as norms, routine
from stream_acf._core.monitor.detector cimport Detector
from stream_acf._core.monitor.drift cimport SHORTEST_DRIFT, Drift, Earlier, Normal
from stream_acf._core.monitor.faults cimport CLOSED, OPENED, SETTLED, Gaps, Noise, Runs
from stream_acf._core.monitor.history cimport History
from stream_acf._core.monitor.levels cimport BLOCKS, CHANGE, DEPARTURE, LEVEL, MEAN_8, MEAN_32, VALUE, Excursion, Levels, State
from stream_acf._core.monitor.norm cimport BLOCK, DOUBTFUL, FAULTY, RECURRENCES, SOUND
from stream_acf._core.monitor.predictor cimport Predictor, restored_predictor
from stream_acf._core.monitor.routine cimport GONE, LULLS, SHRUNK, Lull
from stream_acf._core.monitor.whiteness cimport Evidence
from stream_acf._core.rhythm.phases cimport Phases
from stream_acf._core.samples cimport sample
from stream_acf._core.stored cimport expect_room, load_array, stored_count, stored_number, to_array

import numpy as np

cdef enum:
    SHORTEST_HISTORY = 400
    OUTAGE = 32  # Slots without a sample.
    # A rise in noise must last for so many errors: more if the noise is never steady, or while the
    # level is on the move. A fall has its own.
    SHORTEST_NOISE = 8
    UNSTEADY_NOISE = 32
    NOISE_IN_EXCURSION = 48
    SHORTEST_QUIET = 24
    # Under a new pattern the noise has lulls of up to about this length. Set on resonances with
    # poles of 0.9 to 0.97.
    LONGEST_LULL = 200
    # A correlation alarm waits so many samples. By then another rule has claimed the fault, or there
    # is enough of it to describe.
    WAIT = 120
    PATIENCE = 5  # It ends after this many times the samples that an alarm took, without another.
    # A candidate for a notice waits so many samples, and at most so many while a fault builds up.
    SHORTEST_DOUBT = 3
    USUAL_DOUBT = 12
    LONGEST_DOUBT = 72
    LONGEST_SPIKE = 8
    REVIEW = 256  # Samples between the looks at what changes slowly.
    STEADY_AFTER = 1000  # The samples after which a steady sensor's level and noise are held to.

# A short baseline shows too little of a slow wander, so its model leaves that in the residuals.
cdef double DRIFT_MEMORY = 32
cdef double BLIND_GRAVITY = 10  # A sensor that is stuck or silent ranks with one so many spreads out.
cdef double FLICKER = 4.5  # The mean run at which a change of level by one digit can just be told.
cdef double WILD = 10  # In spreads: a change that no noise explains.
cdef double FINITE = 1e300
cdef tuple LULL_RULES = ("lull", "shrunk")


cdef double in_spreads(double distance, double spread) noexcept:
    return min(fabs(distance) / max(spread, 1e-300), 1e100)


cdef dict severity(bint is_fault):
    return {"severity": "fault" if is_fault else "notice"}


cdef dict ratio_fields(double ratio):
    return {"size": ratio, "gravity": max(ratio, in_spreads(1, ratio))}


cdef double blind_gravity(double length, double limit) noexcept:
    return BLIND_GRAVITY + log2(max(length / max(limit, 1.0), 1.0))


@cython.final
cdef class Health(Detector):
    """`push`, `run` and `skip` return the fields of events.

    `judge` has the functions that need NumPy. They are Python, so they are called only between
    steps, and on copies.
    """

    cdef object judge
    cdef Py_ssize_t nlags, size
    cdef double false_alarm_every
    cdef readonly Phases rhythm
    cdef History history
    cdef Runs runs
    cdef Gaps gaps
    cdef Noise noise
    cdef Levels levels
    cdef Lull lulls[LULLS]
    cdef Earlier earlier
    cdef int64_t run_onset
    cdef int64_t first_run  # The length of an early rest, while it is not known if it was stuck.
    cdef int64_t idle  # The slots since the last sample; -1 before the first.
    cdef int64_t taken, clean  # The samples that have been judged, and those since the last fault.
    cdef int64_t doubted  # The samples for which the candidate for a notice has waited.
    cdef dict open  # The event that opened each episode, by its rule.
    cdef dict first  # The event that ended that rest.
    cdef list events  # Those not yet handed over.
    # The rule for the correlation, once `predictor` has been fitted:
    cdef Predictor predictor
    cdef Evidence evidence
    cdef object acfs  # The baseline's, for `explain`.
    cdef double tolerance
    cdef double drift  # The running mean of the residuals.
    cdef int64_t start  # The first slot watched.
    cdef int64_t waited  # Samples since an alarm that is not yet told, or 0.
    cdef int64_t quiet, patience  # As in ChangeMonitor's loop.
    cdef int64_t patterns  # The episodes so far.

    def __cinit__(self, Py_ssize_t nlags, Py_ssize_t size, double false_alarm_every, Phases rhythm not None, judge):
        self.nlags, self.size, self.false_alarm_every = nlags, size, false_alarm_every
        self.judge, self.idle = judge, -1
        self.history, self.open, self.events = History(max(size, SHORTEST_HISTORY)), {}, []
        self.rhythm, self.levels = rhythm, Levels(self.history, rhythm)
        self.levels.noise = &self.noise

    @property
    def learning(self):
        return self.taken < self.size and (self.runs.count or self.runs.length < self.size)

    cdef int begin(self, str rule, str kind, double onset, dict fields) except -1:
        cdef int64_t now = self.slots - 1
        self.open[rule] = {
            "index": now, "onset": min(<int64_t>max(min(onset, 5e18), 0), now), "kind": kind, "ended": False, **fields,
        }
        self.events.append(self.open[rule])
        return 0

    cdef int end(self, str rule, dict changes, double until=NAN) except -1:
        if rule not in self.open:
            return 0
        event = self.open.pop(rule) | {"index": self.slots - 1, "ended": True} | changes
        if until < self.slots - 1:
            event["until"] = min(max(<int64_t>max(until, 0), event["onset"]), self.slots - 1)
        self.events.append(event)
        return 0

    cdef bint is_notice(self, str rule) except -1:
        return rule in self.open and self.open[rule].get("severity") == "notice"

    cdef int promote(self, str rule, dict changes) except -1:
        """End a notice, and go on with it as a fault."""
        if self.is_notice(rule):
            event = self.open[rule] | changes | {"index": self.slots - 1, "severity": "fault"}
            self.end(rule, changes)
            self.open[rule] = event
            self.events.append(event)
        return 0

    cdef int take(self, double x) except -1:
        if isnan(x):
            return self.take_gaps(1)
        cdef double change = x - self.runs.value, departure = x - self.rhythm.expected
        cdef bint was_suspect = faults.is_suspect(&self.runs)
        self.slots += 1
        # A freeze would spoil the profile.
        self.rhythm.push(NAN if self.runs.stuck and not self.runs.resting and not change else x)
        if self.idle:
            self.resume()
        self.watch_runs(x)
        if self.runs.stuck or not self.runs.count and self.runs.length > 1:
            self.pause(1)
            return 0
        self.history.append(self.slots - 1, x)
        self.taken += 1
        self.clean += 1
        if self.runs.length == 1 and self.runs.count:
            self.watch_noise(x, change)
        if self.levels.state.fault.sign and fabs(change) > self.levels.span() and self.is_notice("level"):
            self.end("level", self.fields_of(&self.levels.state.fault))  # It must not hide so great a jump.
            self.levels.close_fault(False)
        self.watch_level(x, departure, was_suspect)
        if self.taken == self.size:
            self.review_baseline()
        if self.noise.sign or self.levels.state.fault.sign or self.earlier.swings.period:
            self.clean = 0
        if not self.clean or faults.is_suspect(&self.runs):
            self.pause(1)
        elif self.predictor is None:
            if self.clean >= self.size:
                self.fit()
        elif self.waited or self.is_told() or faults.is_noise_steady(&self.noise) and self.taken < 2 * FLICKER * self.runs.count:
            self.watch_correlation(x)
        else:  # No one model describes a sensor whose noise comes and goes, or that seldom changes.
            self.pause(1)
        if self.taken % REVIEW == 0:
            self.review()
        return 0

    cdef int take_gaps(self, int64_t count) except -1:
        cdef int64_t longest = <int64_t>min(faults.longest_gap(&self.gaps), 5e18)
        self.rhythm.advance(count)
        self.pause(count)
        if 0 <= self.idle < longest <= self.idle + count:
            self.slots += longest - self.idle
            count -= longest - self.idle
            self.idle = longest
            self.begin("silent", "silent", self.slots - longest - 1, self.silence())
        self.slots += count
        if self.idle >= 0:
            self.idle += count
        return 0

    cdef dict silence(self):
        return {"size": <double>self.idle, "gravity": blind_gravity(self.idle, faults.longest_gap(&self.gaps))}

    cdef int resume(self) except -1:
        """Take the end of a run of gaps."""
        if self.idle >= faults.longest_gap(&self.gaps):
            self.end("silent", self.silence())
        if self.idle >= OUTAGE:
            self.levels.restart()
        faults.count_gap(&self.gaps, max(self.idle, 0), self.taken < self.size)
        self.idle = self.noise.known = 0
        return 0

    cdef void pause(self, int64_t count) noexcept:
        if self.predictor is not None:
            self.predictor.advance(count)
            self.evidence.advance(count)

    cdef int watch_runs(self, double x) except -1:
        cdef double length = self.runs.length, limit = self.runs.limit
        cdef bint was_resting = self.runs.resting != 0
        cdef int result = faults.count_run(&self.runs, x, self.taken < self.size, self.rhythm.day)
        if self.runs.length == 1:
            self.run_onset = self.slots - 1
        if result == OPENED and self.runs.resting:
            self.begin("stuck", "stuck", self.run_onset, {"size": x, "severity": "notice"})
        elif result == OPENED:
            self.begin("stuck", "stuck", self.run_onset, {"size": x, "gravity": BLIND_GRAVITY})
            self.history.drop(length)
            self.levels.erase(length)
            self.noise.known = self.lulls[GONE].length = self.lulls[SHRUNK].length = 0
            self.clean = max(self.clean - <int64_t>min(length, 1e18), 0)
            self.drop_alarm()
        elif result == CLOSED and not was_resting:
            self.end("stuck", {"gravity": blind_gravity(length, limit)})
        elif result == CLOSED and "stuck" in self.open:
            self.end("stuck", {})
            if self.runs.count == 1 or length > self.first_run and not faults.knows_runs(&self.runs):
                self.first, self.first_run = self.events[len(self.events) - 1], <int64_t>min(length, 1e18)
        if self.first_run and faults.knows_runs(&self.runs):
            # Only now is it known whether this sensor may keep still for so long.
            limit, first = faults.longest_run(&self.runs, self.first["size"]), self.first
            if self.first_run >= limit and not faults.only_flickers(&self.runs):
                self.begin("first", "stuck", first["onset"], {"size": first["size"], "gravity": blind_gravity(self.first_run, limit)})
                self.end("first", {}, first["index"])
            self.first, self.first_run = None, 0
        return 0

    cdef int watch_noise(self, double x, double change) except -1:
        cdef bint is_out = self.levels.state.fault.sign or self.earlier.swings.period
        cdef double rise = SHORTEST_NOISE if faults.is_noise_steady(&self.noise) else UNSTEADY_NOISE
        if is_out or self.levels.state.calm < 2 * SHORTEST_NOISE:
            rise = FINITE if self.earlier.swings.period else NOISE_IN_EXCURSION
        elif self.is_told():
            rise = LONGEST_LULL
        if self.noise.sign > 0 and fabs(change) > WILD * max(self.levels.spread(), self.noise.bound):  # A loose contact is calm in between.
            faults.prolong_noise(&self.noise, self.slots - 1)
        cdef int result = faults.test_noise(
            &self.noise, x, change, self.runs.resolution, self.slots - 1, self.taken < self.size,
            self.is_faulty() and not self.levels.is_habit(),
            rise, FINITE if is_out else LONGEST_LULL if self.waited or self.is_told() else SHORTEST_QUIET,
        )
        if result == OPENED:
            side, self.noise.wait = self.noise.sign < 0, routine.wait_for_noise(self.levels)
            self.begin("noise", ("noise_up", "noise_down")[side], self.noise.onsets[side], ratio_fields(self.noise.ratio) | severity(not self.noise.wait))
            self.levels.state.candidate.sign = 0
            self.drop_alarm()
        elif result:
            self.end("noise", ratio_fields(self.noise.ratio) | {"settled": result == SETTLED}, NAN if result == SETTLED else self.noise.until)
            self.levels.state.quiet = 0
            if result == SETTLED and not is_out:
                self.forget()
        elif self.noise.sign and self.noise.wait and self.noise.ages[self.noise.sign < 0] > self.noise.wait:
            self.noise.wait = 0
            self.promote("noise", ratio_fields(self.noise.ratio))
        return 0

    cdef inline bint is_faulty(self) noexcept:
        """Whether the level is in trouble that must not be learnt."""
        return self.levels.state.fault.sign or self.are_swings_plain()

    cdef void forget(self) noexcept:
        """Learn the range anew, as the sensor has changed for good."""
        self.levels.forget()
        if not self.earlier.drift.sign:
            memset(&self.earlier, 0, sizeof(Earlier))

    cdef int watch_level(self, double x, double departure, bint was_suspect) except -1:
        cdef State *state = &self.levels.state
        cdef bint was_open = state.fault.sign != 0, suspect = faults.is_suspect(&self.runs)
        cdef bint may_open = not (was_open or suspect or self.earlier.swings.period) and state.calm >= 2 * BLOCK
        cdef bint is_faulty = self.is_faulty() or self.noise.sign > 0 and self.taken >= self.size and not self.noise.wait
        cdef int result
        cdef double run = self.taken / (FLICKER * (self.runs.count + 1))
        # A sensor that flickers shows less than its last digit. One that seldom changes shows more.
        state.resolution = self.runs.resolution * min(run * run, 2.5)
        if was_suspect and may_open:  # The value has not stuck, so judge the samples that held it.
            self.levels.measure()
            may_open = not self.levels.judge()
        cdef bint ends_block = self.levels.take(x, departure, FAULTY if is_faulty else DOUBTFUL if suspect else SOUND, may_open)
        if state.fault.sign and not was_open:
            self.end_notice(False)
            state.fault.wait = routine.wait_for_level(self.levels, self.runs.lowest)
            fields = self.fields_of(&state.fault) | severity(routine.is_plain(self.levels, self.runs.resolution))
            self.begin("level", self.kind_of(&state.fault), state.fault.onset, fields)
            self.drop_alarm()
        elif was_open and ends_block and (result := self.levels.follow(&state.fault)):
            settled = result == SETTLED
            self.end("level", self.fields_of(&state.fault) | {"settled": settled}, NAN if settled else state.fault.until)
            if settled and self.predictor is not None and state.fault.track == LEVEL:
                self.predictor.shift(state.fault.reference + state.fault.size - self.predictor.mean)
            self.levels.close_fault(settled)
            # An old sensor's normal is renewed, so that a long excursion that recurs is no drift.
            is_long = BLOCK * state.fault.age > SHORTEST_DRIFT and self.taken > STEADY_AFTER
            if settled or is_long and not (state.is_given or self.earlier.drift.sign):
                self.end_drift(settled)
        elif was_open and ends_block and self.is_notice("level") and routine.is_plain(self.levels, self.runs.resolution):
            self.promote("level", self.fields_of(&state.fault))
        if state.notice.sign and ends_block and (result := self.levels.follow(&state.notice)):
            self.end_notice(result == SETTLED, NAN if result == SETTLED else state.notice.until)
        if ends_block:
            self.watch_lull(GONE, departure)
            if self.rhythm.period or self.lulls[SHRUNK].length:
                self.watch_lull(SHRUNK, departure)
        self.watch_earlier(x, ends_block and not suspect)
        if not state.candidate.sign:
            self.doubted = 0
        elif not suspect:
            self.doubted += 1
            if self.doubted > self.longest_doubt():
                self.tell_notice()
                self.doubted = 0
        return 0

    cdef inline int watch_earlier(self, double x, bint ends_block) except -1:
        """Compare the sensor with its earlier normal, once a block."""
        cdef Drift *drift = &self.earlier.drift
        cdef double life = self.levels.state.norms[VALUE].count
        drift.lowest, drift.highest = min(drift.lowest, x), max(drift.highest, x)
        if not ends_block or isnan(self.levels.values[MEAN_32]):
            return 0
        if drifts.is_review_due(&self.earlier, life):
            drifts.review(&self.earlier, self.normal(), life)
        self.watch_drift()
        return self.watch_swings()

    cdef inline Normal normal(self) noexcept:
        cdef State *state = &self.levels.state
        return drifts.normal_of(&state.norms[VALUE], &state.norms[MEAN_8], max(self.runs.resolution / 2, self.noise.usual))

    cdef int watch_drift(self) except -1:
        cdef State *state = &self.levels.state
        cdef bint is_free = not (state.fault.sign or self.noise.sign > 0 or self.lulls[GONE].is_told) and state.calm > 8 * BLOCK
        cdef double long_level = self.levels.long_level()
        cdef int result = drifts.follow_drift(&self.earlier, self.levels.values[MEAN_32], long_level, self.slots - 1, is_free and self.taken > SHORTEST_HISTORY)
        if result == OPENED:
            self.end_notice(False)
            self.begin("drift", "high" if self.earlier.drift.sign > 0 else "low", self.earlier.drift.onset, self.drift_fields() | severity(state.is_given != 0))
        elif result == SETTLED:
            self.levels.accept(long_level - state.norms[MEAN_32].centre if self.earlier.is_fixed else 0)
            self.end_drift(True)
            self.earlier.normal.centre = self.earlier.later.centre = long_level
        elif result:
            self.end_drift(False)
        elif is_free and self.earlier.drift.sign and drifts.is_drift_plain(&self.earlier):
            self.promote("drift", self.drift_fields())
        return 0

    cdef int end_drift(self, bint settled) except -1:
        """End any drift. A sensor that has come back wanders more than it had shown, unless it swings."""
        self.end("drift", self.drift_fields() | {"settled": settled})
        self.earlier.drift.sign = self.levels.state.quiet = 0
        if settled or not (self.levels.state.is_given or self.earlier.swings.count > 1):
            drifts.anchor(&self.earlier, self.normal())
        return 0

    cdef dict drift_fields(self):
        cdef const Drift *drift = &self.earlier.drift
        gravity = in_spreads(drift.distance, self.earlier.normal.spread)
        return {"size": drift.highest if drift.sign > 0 else drift.lowest, "usual": self.earlier.normal.centre, "gravity": gravity}

    cdef int watch_swings(self) except -1:
        cdef State *state = &self.levels.state
        # A young sensor's cycle is its nature, even if the first few were small.
        cdef bint had_cycle = self.rhythm.period and not self.earlier.swings.count and self.taken < 2 * STEADY_AFTER
        cdef bint may_open = not (self.noise.sign > 0 and not self.noise.wait or had_cycle)
        cdef int result = drifts.follow_swings(&self.earlier, self.levels.short_level(), self.slots - 1, may_open)
        if result == OPENED and self.is_rhythm():
            self.earlier.swings.period = self.earlier.swings.count = 0
            drifts.anchor(&self.earlier, self.normal())
        elif result == OPENED:  # It takes the place of the episodes for single swings.
            if state.fault.sign:
                self.end("level", self.fields_of(&state.fault))
                self.levels.close_fault(False)
            self.end_notice(False)
            self.end_drift(False)
            if self.is_told() and "period" in self.open["correlation"]:  # It has grown.
                self.open["swings"], self.patience = self.open.pop("correlation"), 0
            else:
                self.begin("swings", "oscillation", self.earlier.swings.onset, self.swing_fields() | severity(self.are_swings_plain()))
            self.drop_alarm()
        elif result:
            self.end("swings", self.swing_fields() | {"settled": result == SETTLED}, NAN if result == SETTLED else self.earlier.swings.until)
            self.earlier.swings.period = self.earlier.swings.count = 0
            state.fault.until = self.earlier.swings.until
            if result == SETTLED:
                self.forget()
            elif not state.is_given:
                drifts.anchor(&self.earlier, self.normal())
        elif self.are_swings_plain():
            self.promote("swings", self.swing_fields())
        if self.earlier.swings.period:
            state.quiet = state.calm = 0
        return 0

    cdef bint is_rhythm(self) noexcept:
        """Whether the swings are days, or have come since the sensor's first period."""
        cdef double period = self.earlier.swings.period, day = self.rhythm.day
        return fabs(period - day) < day / 4 or self.earlier.swings.onset < period and not self.levels.state.is_given

    cdef inline bint are_swings_plain(self) noexcept:
        return self.earlier.swings.period and drifts.are_swings_plain(&self.earlier) and not routine.is_first_day(self.levels)

    cdef dict swing_fields(self):
        cdef double amplitude = self.earlier.swings.amplitude
        return {"size": amplitude, "period": self.earlier.swings.period, "gravity": in_spreads(amplitude, self.earlier.normal.spread)}

    cdef int watch_lull(self, int kind, double departure) except -1:
        """Tell of a cycle that has gone or shrunk, although no value is out of its range."""
        cdef Lull *lull = &self.lulls[kind]
        cdef State *state = &self.levels.state
        cdef int result = routine.follow_lull(lull, kind, self.levels, departure, self.runs.resolution)
        cdef bint is_claimed = state.fault.sign or self.noise.sign > 0 or self.noise.sign and not self.noise.wait or self.lulls[GONE].is_told
        if lull.is_told and (result == CLOSED or not self.rhythm.period):
            lull.is_told = False
            self.end(LULL_RULES[kind], {"settled": result != CLOSED})
        elif result == OPENED and not (is_claimed or "standing" in self.open):
            self.end_notice(False)
            lull.is_told = True
            fields = {"size": lull.departure, "gravity": BLIND_GRAVITY} | severity(kind == GONE)
            self.begin(LULL_RULES[kind], "off_cycle", lull.onset, fields)
        if lull.is_told and kind == GONE:
            self.clean = state.quiet = 0
            self.levels.unlearn()
        return 0

    cdef inline bint is_told(self) except -1:
        """Whether an episode of a new pattern is open."""
        return self.patience > 0 and "correlation" in self.open

    cdef int longest_doubt(self) noexcept:
        """For how many samples the candidate for a notice should wait, in case a fault claims it."""
        cdef bint is_steady = faults.is_noise_steady(&self.noise)
        if not (is_steady or self.is_out(&self.levels.state.candidate)):
            return SHORTEST_DOUBT
        if self.levels.state.share > 0.7 or is_steady and faults.noise_share(&self.noise):
            return LONGEST_DOUBT
        return USUAL_DOUBT

    cdef bint is_out(self, const Excursion *excursion) noexcept:
        return (self.levels.offset(excursion, 1) + self.levels.offset(excursion, 2)) / excursion.size > 0.5

    cdef int tell_notice(self) except -1:
        cdef State *state = &self.levels.state
        cdef Excursion *notice = &state.notice
        cdef int age, out = 0
        self.end_notice(False)
        notice[0], state.candidate.sign, state.quiet = state.candidate, 0, 0
        self.levels.locate(notice, self.doubted)
        for age in range(1, <int>max(min(notice.age + 1, 100.0), 0) * BLOCK + 1):
            out += self.levels.offset(notice, age) / notice.extreme > 0.5
        fields = {"severity": "notice"}
        if out <= LONGEST_SPIKE and not notice.width and not self.is_out(notice):
            notice.usual = notice.reference
            self.begin("notice", "spike", notice.onset, fields | self.fields_of(notice))
            return self.end_notice(False, notice.onset + out)
        return self.begin("notice", self.kind_of(notice), notice.onset, fields | self.fields_of(notice))

    cdef int end_notice(self, bint settled, double until=NAN) except -1:
        if self.levels.state.notice.sign:
            self.end("notice", self.fields_of(&self.levels.state.notice) | {"settled": settled}, until)
            self.levels.state.notice.sign = 0
        return 0

    cdef str kind_of(self, const Excursion *excursion):
        if excursion.track == CHANGE:
            return "noise_up"
        if excursion.track == DEPARTURE:
            return "off_cycle"
        if excursion.abrupt:
            return "level_up" if excursion.sign > 0 else "level_down"
        return "high" if excursion.sign > 0 else "low"

    cdef dict fields_of(self, const Excursion *excursion):
        fields = {"gravity": in_spreads(excursion.extreme, max(excursion.spread, self.runs.resolution / 2))}
        if excursion.track == CHANGE:
            return ratio_fields(in_spreads(excursion.reference + excursion.size, excursion.reference))
        if excursion.track == DEPARTURE or excursion.abrupt:
            return fields | {"size": excursion.size if excursion.track == LEVEL else excursion.extreme}
        return fields | {"size": excursion.reference + excursion.extreme, "usual": excursion.usual}

    cdef void drop_alarm(self) noexcept:
        """Another rule has claimed the fault."""
        if self.predictor is not None:
            self.waited = 0
            self.evidence.restart()

    cdef int watch_correlation(self, double x) except -1:
        cdef bint changed = self.runs.length == 1
        cdef double residual = self.predictor.step(x, changed)
        cdef int64_t age
        self.quiet += 1
        if self.is_told():
            self.levels.state.quiet = 0  # A new pattern sets records.
        if not isnan(residual):
            residual -= self.drift
            if changed:  # Or a coarse sensor's repeats would become a smooth decay.
                self.drift += residual / DRIFT_MEMORY
        if self.evidence.step(residual):
            age = self.evidence.slots - self.evidence.onset
            if not self.waited and "correlation" not in self.open and self.patterns < RECURRENCES:
                self.waited, self.patience = 1, 0
                self.onset = min(max(self.slots - age, self.start), self.slots - 1)
            self.patience = max(self.patience, self.size, PATIENCE * min(age, self.quiet, 1LL << 50))
            self.quiet = 0
        elif self.patience and not self.waited and self.quiet > self.patience:
            self.patience = 0
            self.end("correlation", {})
        if self.waited:
            self.waited += 1
        if self.waited > WAIT:
            fields = self.judge.explain(*self.history.arrays(), self.onset, self.predictor, self.acfs)
            self.waited = 0
            if fields and ("period" in fields or faults.is_noise_steady(&self.noise)):
                if "period" not in fields and not self.levels.is_steady():
                    fields["severity"] = "notice"
                self.patterns += 1
                self.begin("correlation", fields.pop("kind"), self.onset, fields)
        return 0

    cdef int fit(self) except -1:
        places, values = self.history.arrays()
        learnt = self.judge.fit(self.nlags, places[-self.size:], values[-self.size:]) if len(values) >= self.size else None
        if learnt is None:
            self.clean = self.size // 2
            return 0
        predictor, residuals, self.tolerance, self.acfs = learnt
        self.evidence = Evidence(self.nlags, self.false_alarm_every, self.tolerance)
        self.evidence.run(residuals)  # The baseline's own residuals serve as the warm-up.
        self.evidence.restart()
        self.predictor, self.start = <Predictor?>predictor, self.slots
        return 0

    cdef int review_baseline(self) except -1:
        """Say so if the baseline itself has drifted, or oscillates."""
        if self.clean < self.size:
            return 0
        places, values = self.history.arrays()
        if fields := self.judge.drift(values):
            self.begin("baseline", fields.pop("kind"), places[0], fields)
            self.end("baseline", {})
            self.end_drift(True)
        elif fields := self.judge.oscillation(values, self.rhythm):
            self.begin("standing", "oscillation", places[0], fields)
        return 0

    cdef int review(self) except -1:
        if "standing" in self.open and self.judge.has_stopped(self.open["standing"], self.history.arrays()[1]):
            self.end("standing", {})
        if self.clean >= self.size and self.taken >= STEADY_AFTER and self.levels.is_steady() and not (self.earlier.is_fixed or self.earlier.is_stirred or self.earlier.drift.sign):
            self.fix()
        return 0

    cdef void fix(self) noexcept:
        """Hold the sensor to its present level and noise, so that the slowest change is told."""
        drifts.anchor(&self.earlier, self.normal())
        self.earlier.is_fixed, self.noise.norm.is_fixed = True, faults.is_noise_steady(&self.noise)

    cdef list hand_over(self):
        events, self.events = self.events, []
        return events

    def push(self, x):
        self.take(sample(x))
        return self.hand_over() if self.events else None

    def skip(self, count):
        self.take_gaps(expect_room(self.slots, count))
        return self.hand_over()

    def run(self, const double[::1] values not None):
        cdef Py_ssize_t i, n = values.shape[0]
        # Ctrl-C can strike in Python, and must not leave the values half taken.
        before = self.export() if n > min(self.leeway(), REVIEW - 1 - self.taken % REVIEW, self.size - 1 - self.taken if self.taken < self.size else n) else None
        try:
            for i in range(n):
                self.take(values[i] if fabs(values[i]) <= LARGEST else NAN)
        except BaseException:
            if before is not None:
                self.restore(before)
            raise
        return self.hand_over()

    def rewind(self, Phases rhythm not None):
        """Keep what was learnt as the normal, and count the slots from 0 again."""
        cdef State *state = &self.levels.state
        self.pause(SHORTEST_HISTORY)
        self.drop_alarm()
        self.levels.restart()
        memset(&self.earlier, 0, sizeof(Earlier))
        if self.taken >= self.size:
            self.fix()
            state.is_given = True
        self.rhythm = self.levels.rhythm = rhythm
        state.fault.sign = state.fault.until = state.notice.sign = state.candidate.sign = state.quiet = state.spent = 0
        self.noise.sign = self.noise.until = self.noise.known = self.noise.sums[0] = self.noise.sums[1] = 0
        self.runs.length = self.runs.stuck = self.runs.resting = 0
        for kind in range(LULLS):
            self.lulls[kind].length = self.lulls[kind].is_told = 0
        self.open, self.first, self.idle = {}, None, -1
        self.slots = self.history.count = self.clean = self.run_onset = self.first_run = 0
        self.start = self.onset = self.quiet = self.patience = 0

    def episodes(self):
        """Return the events that opened the open episodes, with their gravity so far."""
        return [event | self.so_far(rule, event) for rule, event in self.open.items()]

    cdef dict so_far(self, str rule, dict event):
        cdef const Excursion *excursion
        if rule == "silent":
            return {"gravity": self.silence()["gravity"]}
        if rule == "stuck" and not self.runs.resting:
            return {"gravity": blind_gravity(self.runs.length, self.runs.limit)}
        if rule == "drift":
            return self.drift_fields()
        if rule == "swings":
            return self.swing_fields()
        if rule == "level" or rule == "notice":
            excursion = &self.levels.state.fault if rule == "level" else &self.levels.state.notice
            fields = self.fields_of(excursion)
            if not event["kind"].startswith("level"):
                return fields
            # A step keeps the size with which it was told, until the level moves on.
            has_moved = excursion.age > BLOCKS and norms.has_moved(excursion.mark, event["size"], excursion.spread)
            return fields | {"size": excursion.mark if has_moved else event["size"]}
        return {}

    def share(self):
        cdef double share = (self.runs.length - 1) / max(self.runs.limit, 1.0) if faults.knows_runs(&self.runs) and not self.runs.resting else 0
        share = max(share, self.idle / faults.longest_gap(&self.gaps), faults.noise_share(&self.noise))
        if self.predictor is not None:
            share = max(share, self.evidence.level())
        if any(event.get("severity") != "notice" for event in self.open.values()):
            return 1.0
        return min(max(share, self.levels.state.share, self.waited), 0.99)

    def leeway(self):
        cdef int64_t left = WAIT - self.waited if self.predictor is not None else self.size - self.clean
        return max(min(left, self.rhythm.search_due - self.rhythm.slots) - 1, 0)

    def export(self):
        places, values = self.history.arrays()
        state = {
            "slots": self.slots, "places": places, "values": values, "rhythm": self.rhythm.state(),
            "runs": to_array(<double *>&self.runs, sizeof(Runs) // sizeof(double)),
            "gaps": to_array(<double *>&self.gaps, sizeof(Gaps) // sizeof(double)),
            "noise": to_array(<double *>&self.noise, sizeof(Noise) // sizeof(double)),
            "levels": to_array(<double *>&self.levels.state, sizeof(State) // sizeof(double)),
            "lull": to_array(<double *>self.lulls, LULLS * sizeof(Lull) // sizeof(double)),
            "earlier": to_array(<double *>&self.earlier, sizeof(Earlier) // sizeof(double)),
            "run_onset": self.run_onset, "first": self.first, "first_run": self.first_run, "idle": self.idle + 1,
            "taken": self.taken, "clean": self.clean, "doubted": self.doubted, "open": dict(self.open),
        }
        if self.predictor is None:
            return state | {"predictor": None}
        return state | {
            "predictor": self.predictor.export(), "evidence": self.evidence.export(), "acfs": self.acfs,
            "tolerance": self.tolerance, "drift": self.drift, "start": self.start, "onset": self.onset,
            "waited": self.waited, "quiet": self.quiet, "patience": self.patience, "patterns": self.patterns,
        }

    def restore(self, state):
        if "lesson" in state:
            return self.relearn(state)
        self.slots = stored_count(state, "slots")
        self.history.load(state["places"], state["values"], self.slots)
        self.load_rhythm(self.judge.Rhythm.from_state(state["rhythm"]))
        load_array(state, "runs", <double *>&self.runs, sizeof(Runs) // sizeof(double), -FINITE, FINITE)
        load_array(state, "gaps", <double *>&self.gaps, sizeof(Gaps) // sizeof(double), 0, FINITE)
        load_array(state, "noise", <double *>&self.noise, sizeof(Noise) // sizeof(double), -FINITE, FINITE)
        load_array(state, "levels", <double *>&self.levels.state, sizeof(State) // sizeof(double), -FINITE, FINITE)
        load_array(state, "lull", <double *>self.lulls, LULLS * sizeof(Lull) // sizeof(double), -FINITE, FINITE)
        load_array(state, "earlier", <double *>&self.earlier, sizeof(Earlier) // sizeof(double), -FINITE, FINITE)
        self.first, self.first_run = state["first"], stored_count(state, "first_run", self.slots)
        if self.first_run:
            stored_number(self.first, "size", -LARGEST, LARGEST)
            stored_count(self.first, "onset", stored_count(self.first, "index", self.slots))
        self.idle = stored_count(state, "idle", self.slots + 1) - 1
        self.taken, self.clean = stored_count(state, "taken"), stored_count(state, "clean")
        self.doubted = stored_count(state, "doubted", LONGEST_DOUBT + 1)
        self.load_rest(state)

    cdef int load_rhythm(self, Phases rhythm) except -1:
        if rhythm.slots != self.slots:
            raise ValueError("its rhythm has taken other slots")
        self.rhythm = self.levels.rhythm = rhythm
        return 0

    cdef int load_rest(self, state) except -1:
        """Load what every release has stored."""
        self.open, self.events, self.predictor = dict(state["open"]), [], None
        self.run_onset = stored_count(state, "run_onset", self.slots)
        self.waited = self.quiet = self.patience = self.patterns = 0
        self.drift = 0
        if state["predictor"] is None:
            return 0
        self.acfs = np.zeros(2 * self.nlags)
        cdef double[::1] acfs = self.acfs
        load_array(state, "acfs", &acfs[0], 2 * self.nlags, -1, 1)
        self.tolerance = stored_number(state, "tolerance", 0, 1)
        self.drift = stored_number(state, "drift", -FINITE, FINITE)
        self.start = stored_count(state, "start", self.slots)
        self.onset = stored_count(state, "onset", self.slots)
        self.waited = stored_count(state, "waited", WAIT + 1)
        self.quiet = stored_count(state, "quiet", self.slots)
        self.patience, self.patterns = stored_count(state, "patience"), stored_count(state, "patterns")
        self.evidence = Evidence(self.nlags, self.false_alarm_every, self.tolerance)
        self.evidence.restore(state["evidence"])
        self.predictor = restored_predictor(state["predictor"])
        return 0

    cdef int relearn(self, state) except -1:
        """Load a state that has no norms, but a `lesson`: its latest samples without their faults."""
        cdef double[::1] lesson = np.array(state["lesson"], float)
        cdef double x, before = NAN
        for x in lesson:  # As `take` does, but nothing is judged.
            if not fabs(x) <= LARGEST:
                raise ValueError("lesson must hold samples")
            faults.count_run(&self.runs, x, True, 0)
            self.runs.stuck = self.runs.resting = 0
            if fabs(x - before) > 0:
                faults.test_noise(&self.noise, x, x - before, self.runs.resolution, 0, True, False, FINITE, FINITE)
            self.history.append(0, x)
            self.levels.take(x, NAN, SOUND, False)
            before = x
        self.levels.state.candidate.sign = self.noise.known = 0
        self.slots = stored_count(state, "slots")
        self.history.load(state["places"], state["values"], self.slots)
        self.rhythm.advance(self.slots)
        self.load_rest(state)
        self.taken = self.clean = max(self.history.count, self.size if self.predictor is not None else 0)
        self.idle = self.slots - 1 - self.history.slot(1) if self.history.count else -1
        runs = state["runs"]
        self.runs.value, self.runs.stuck = stored_number(runs, "value", -LARGEST, LARGEST), "stuck" in self.open
        self.runs.length, self.runs.count = stored_number(runs, "length", 0, FINITE), stored_number(runs, "count", 0, FINITE)
        self.runs.resting = self.runs.stuck and not self.runs.count
        faults.allow_runs(&self.runs, stored_number(runs, "second", 0, 1e18))
        if self.runs.length > 1 or self.idle >= faults.longest_gap(&self.gaps):
            self.idle = 0  # The history lacks the repeats of a value, so a silence starts afresh.
        self.levels.state.share = stored_number(state, "share", 0, 1)
        self.noise.sums[0] = self.noise.ages[0] = 0
        if "level" in self.open:
            self.levels.reopen(
                stored_number(state, "reference", -FINITE, FINITE), stored_number(state, "step", -FINITE, FINITE),
                stored_number(state, "age", 0, FINITE),
            )
        if "noise" in self.open:
            faults.reopen_noise(&self.noise, stored_number(state, "ratio", 1e-100, 1e100))
        return 0
