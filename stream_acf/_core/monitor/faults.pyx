"""SensorMonitor's rules for a stuck value, a silence and the noise.

Their constants were set on the simulations and the data of benchmarks/health.py.
"""

from libc.math cimport exp, fabs, log, sqrt
from libc.string cimport memmove

from stream_acf._core.dispatch cimport clip
from stream_acf._core.monitor cimport norm as norms
from stream_acf._core.monitor.norm cimport FAULTY, SOUND

cdef double SHORTEST_RUN = 20  # Of equal values or of gaps, that is told.
# A run is too long at so many times the longest at other values, and the longest of its own kind.
cdef double OVER_OTHERS = 10, OVER_OWN = 4
cdef double FEWEST_RUNS = 10  # With fewer, the usual length of a run is not known.
cdef double MANY_RUNS = 100, SHORTEST_FREEZE = 12  # With so many, a shorter run can be told.
cdef double COARSE = 0.2  # A sensor that repeats so many of its values may rest at any of them.
cdef double FIRST_REST = 100  # At the end of a scale, before the sensor has ever varied.
cdef double LEAD = 0.6  # Of a value that four samples in five have had. Its runs are rests.
cdef double NEVER = 1e30


cdef bint knows_runs(const Runs *runs) noexcept nogil:
    return runs.count >= FEWEST_RUNS


cdef bint is_end_of_scale(double x) noexcept nogil:
    return x == 0 or x == 100


cdef inline bint is_still(const Runs *runs) noexcept nogil:
    return runs.lead > LEAD * runs.samples


cdef bint only_flickers(const Runs *runs) noexcept nogil:
    """Whether it has had only two values, which are too close to be an off and an on."""
    return runs.highest - runs.lowest < min(1.5 * runs.resolution, fabs(runs.lowest) / 10)


cdef double longest_run(const Runs *runs, double x) noexcept nogil:
    """The length at which a run of `x` is stuck, by the runs so far."""
    cdef int i, other = 0 if runs.repeated > COARSE * runs.count else RESTS - 1
    cdef double least = SHORTEST_RUN if runs.count < MANY_RUNS else SHORTEST_FREEZE
    cdef double longest = max(least, OVER_OTHERS * runs.lengths[other])
    for i in range(RESTS):
        if runs.values[i] == x:
            longest = max(longest, (OVER_OTHERS if runs.count < MANY_RUNS else OVER_OWN) * runs.lengths[i])
    return longest


cdef void allow_runs(Runs *runs, double length) noexcept nogil:
    """Take runs of this length as usual at any value."""
    cdef int i
    for i in range(RESTS):
        runs.lengths[i] = max(runs.lengths[i], length)
    runs.limit = longest_run(runs, runs.value) if knows_runs(runs) or not runs.count else NEVER


cdef bint is_suspect(const Runs *runs) noexcept nogil:
    """Whether the run is already so long that the other rules should wait."""
    return OVER_OTHERS * runs.length > 2 * runs.limit and runs.limit <= 5 * SHORTEST_RUN


cdef bint is_at_an_end(const Runs *runs) noexcept nogil:
    """Whether the run is at 0, or within a twentieth of the sensor's range from its floor or ceiling."""
    cdef double distance = min(runs.value - runs.lowest, runs.highest - runs.value)
    return runs.value == 0 or 20 * distance <= runs.highest - runs.lowest


cdef void remember_run(Runs *runs) noexcept nogil:
    cdef int i = 0
    while i < RESTS - 1 and runs.values[i] != runs.value:
        i += 1
    if runs.length <= runs.lengths[i]:
        return
    while i and runs.lengths[i - 1] < runs.length:
        runs.values[i], runs.lengths[i] = runs.values[i - 1], runs.lengths[i - 1]
        i -= 1
    runs.values[i], runs.lengths[i] = runs.value, runs.length


cdef int count_run(Runs *runs, double x, bint learning, double day) noexcept nogil:
    """A rest, which is no fault yet, is told in the same way as a freeze."""
    cdef bint was_stuck = runs.stuck != 0
    cdef double change = fabs(x - runs.value)
    if runs.length and not change:
        runs.length += 1
        if was_stuck or runs.length < runs.limit:
            return NOTHING
        runs.stuck = True
        runs.resting = not knows_runs(runs) or x == runs.mode and is_still(runs) or only_flickers(runs)
        return OPENED
    if not runs.length:
        runs.value, runs.length = x, 1
        if not runs.count:
            runs.lowest = runs.highest = x
        runs.limit = longest_run(runs, x) if runs.count or not is_end_of_scale(x) else FIRST_REST
        return NOTHING
    runs.samples += runs.length
    runs.lead += runs.length if runs.value == runs.mode else -runs.length  # Boyer and Moore's vote.
    if runs.lead < 0:
        runs.mode, runs.lead = runs.value, -runs.lead
    if was_stuck:
        runs.freezes, runs.frozen = runs.freezes + 1 if runs.frozen == runs.value else 1, runs.value
    if not was_stuck or runs.freezes >= RECURRENCES and is_at_an_end(runs) or runs.resting and (knows_runs(runs) or is_end_of_scale(runs.value)):
        remember_run(runs)
    runs.count += 1
    runs.repeated += runs.length > 1
    runs.limit = longest_run(runs, x) if knows_runs(runs) else max(SHORTEST_RUN, OVER_OTHERS * runs.samples)
    # A first night, fog or pause. Once the baseline is over, a jump to the end of the scale is suspect.
    cdef bint is_floor = x <= runs.lowest and runs.samples < 2 * day <= 2 * LONGEST_DAY
    if is_end_of_scale(x) and learning or (is_end_of_scale(x) or is_floor) and change < OVER_OWN * runs.stride:
        if runs.limit < OVER_OWN * SHORTEST_RUN or runs.samples < day:
            runs.limit = max(runs.limit, SETTLING, day)
    runs.resolution = min(runs.resolution, change) if runs.resolution else change
    runs.stride += (change - runs.stride) / min(runs.count, 32)
    runs.lowest, runs.highest = min(runs.lowest, x), max(runs.highest, x)
    runs.value, runs.length, runs.stuck, runs.resting = x, 1, False, False
    return CLOSED if was_stuck else NOTHING


cdef double longest_gap(const Gaps *gaps) noexcept nogil:
    """The length at which a run of gaps is a silence."""
    return max(SHORTEST_RUN, OVER_OWN * gaps.usual, 2 * gaps.rare[RECURRENCES - 1])


cdef void count_gap(Gaps *gaps, double length, bint is_usual) noexcept nogil:
    if is_usual or length < longest_gap(gaps) and length > 2 * gaps.rare[RECURRENCES - 1]:
        gaps.usual = max(gaps.usual, length)
    else:
        norms.rank(gaps.rare, length)


cdef double NOISE_THRESHOLD = 18
# An open episode gathers more, so that a short lull does not end it, and much more if it has come
# again within so many slots.
cdef double PATIENCE = 36, INTERMITTENT = 200, SOON = 400
cdef double LOG_FACTOR = 1.3862943611198906  # ln 4: the sums are log odds of noise times or over 4.
cdef double SD_PER_SIZE = 1.2533141373155001  # Of a normal variable.
cdef double FIT = 48, WARM_UP = 48  # The changes that fit the model, and then the errors that size it.
cdef double RATIO_MEMORY = 100  # Errors.
cdef double LOG_BIAS = 0.08  # Of the logarithm of a mean of four sizes.
# The noise may range over so many spreads of its logarithm, or to its record. The sums leave room
# for a plain Gaussian's range, so only what is beyond that moves their bounds.
cdef double NOISE_RANGE = 2.5, NOISE_FAR = 5
cdef double[2] PLAIN_RANGE = [0.65, 0.85]
cdef double HYSTERESIS = 0.8  # An episode ends nearer to the normal than it began.
cdef double STEADY_SPREAD = 0.3  # Of the logarithm. A Gaussian's is about 0.22.
# In n samples noise travels over 0.5 sqrt(n) times its range, even in a random walk.
cdef double LEAST_PATH = 0.55
cdef double STRAIGHT = 1.1  # The path of a step or a ramp, over its range.


cdef void fit_changes(Noise *noise, double change) noexcept nogil:
    """Sum the products for an AR(2) model, and solve Yule and Walker's equations at the end."""
    noise.unit = noise.unit or fabs(change)
    cdef double now = clip(change / noise.unit, 1e50)
    noise.products[0] += now * now
    noise.products[1] += now * clip(noise.changes[0] / noise.unit, 1e50)
    noise.products[2] += now * clip(noise.changes[1] / noise.unit, 1e50)
    if noise.count < FIT:
        return
    cdef double first = clip(noise.products[1] / noise.products[0], 0.95)
    noise.weights[1] = clip((noise.products[2] / noise.products[0] - first * first) / (1 - first * first), 0.95)
    noise.weights[0] = first * (1 - noise.weights[1])


cdef void learn_noise(Noise *noise, bint judged, bint faulty) noexcept nogil:
    cdef int side
    cdef double beyond, least, most, total = 0
    memmove(noise.blocks + 1, noise.blocks, 4 * sizeof(double))
    noise.blocks[0] = least = most = log(noise.partial / 4) + LOG_BIAS
    noise.partial = 0
    if noise.count < FIT + 20:
        return
    for side in range(5):
        total, least, most = total + noise.blocks[side], min(least, noise.blocks[side]), max(most, noise.blocks[side])
    cdef double level = (total - least - most) / 3
    if faulty or not norms.learn_ordinary(&noise.norm, level, 4):
        norms.learn(&noise.norm, level, NOISE_FAR if judged else 0, FAULTY if faulty else SOUND, 4)
    if faulty or judged and <long long>min(noise.norm.count, 1e18) % 4:
        return
    noise.usual = exp(clip(noise.norm.centre, 700))
    for side in range(2):
        beyond = max(NOISE_RANGE * noise.norm.spread, norms.reach(&noise.norm, side)) - PLAIN_RANGE[side]
        noise.bounds[side] = noise.usual * exp((1 - 2 * side) * min(max(beyond, 0), 100))
    if not (noise.sums[0] or noise.sums[1]):
        noise.was_steady = is_noise_steady(noise)


cdef int test_noise(Noise *noise, double x, double change, double resolution, double slot,
                    bint learning, bint faulty, double shortest_rise, double shortest_fall) noexcept nogil:
    """Take a change of value. A repeat is none, so a value that is held counts at its own rate."""
    cdef double error = change - noise.weights[0] * noise.changes[0] - noise.weights[1] * noise.changes[1]
    noise.known += 1
    if noise.known > 3:
        noise.count += 1
        if noise.count <= FIT:
            fit_changes(noise, change)
    noise.changes[0], noise.changes[1] = change, noise.changes[0]
    noise.path, noise.lowest, noise.highest = noise.path + fabs(change), min(noise.lowest, x), max(noise.highest, x)
    if noise.known <= 3 or noise.count <= FIT:
        return NOTHING
    # A coarse sensor that flickers by its last digit has not grown noisy.
    cdef double size = max(fabs(error), resolution, 1e-300), taken = noise.count - FIT
    noise.partial += size
    cdef int result = NOTHING
    if taken > WARM_UP:
        if not noise.sums[0]:
            noise.path, noise.lowest, noise.highest = 0, x, x
        result = weigh(noise, 0, size, slot, shortest_rise)
        if not learning:  # A first calm may be a first night.
            result = weigh(noise, 1, size, slot, NEVER if result else shortest_fall) or result
    if <long long>min(taken, 1e18) % 4 == 0:
        learn_noise(noise, taken > WARM_UP and (not noise.wait if noise.sign else not learning), faulty or noise.sign and not (learning or noise.wait))
    return result


cdef inline bint is_rough(const Noise *noise) noexcept nogil:
    """Whether large errors are noise, and not those of a ramp, a bump or a wave."""
    return noise.path > LEAST_PATH * sqrt(min(noise.ages[0], RATIO_MEMORY)) * (noise.highest - noise.lowest)


cdef int weigh(Noise *noise, int side, double size, double slot, double shortest) noexcept nogil:
    cdef bint is_open = noise.sign == 1 - 2 * side
    cdef double score = min(size / (SD_PER_SIZE * (noise.bound if is_open else noise.bounds[side])), 3.0)
    cdef double gain = LOG_FACTOR - 7.5 * score * score if side else 15.0 / 32 * score * score - LOG_FACTOR
    cdef double most = (PATIENCE if noise.wait else noise.patience) if is_open else NOISE_THRESHOLD
    noise.sums[side] = min(max(noise.sums[side] + gain, 0), most)
    if is_open and (noise.sums[side] == most or noise.sums[side] > noise.peak):
        noise.until, noise.peak = slot, noise.sums[side]
    if not noise.sums[side]:
        noise.ages[side] = 0
        if is_open:
            noise.sign = 0
            norms.note(&noise.norm, log(max(noise.ratio * noise.before, 1e-300)))
            return CLOSED
        return NOTHING
    if not noise.ages[side]:
        noise.onsets[side] = slot
    noise.ages[side] += 1  # The first errors do not count, as they may be those of a step.
    noise.sizes[side] += (size - noise.sizes[side]) / min(max(noise.ages[side] - 4, 1.0), RATIO_MEMORY)
    if noise.sums[side] < NOISE_THRESHOLD:
        return NOTHING
    if is_open and noise.ages[side] >= max(SETTLING, noise.count / 2, 2 * noise.wait):  # It is most of the sensor's life.
        noise.sign = noise.sums[side] = noise.ages[side] = 0
        norms.accept(&noise.norm, log(max(noise.sizes[side], 1e-300)) - noise.norm.centre)
        noise.bounds[side] = noise.usual = noise.sizes[side]
        return SETTLED
    if is_open and noise.until == slot:
        noise.ratio = min(noise.sizes[side] / noise.before, 1e100)
    elif not noise.sign and noise.ages[side] >= shortest and (side or is_rough(noise)):
        noise.sign, noise.bound, noise.before = 1 - 2 * side, noise.bounds[side], noise.usual
        noise.patience = INTERMITTENT if noise.until and noise.onsets[side] - noise.until < SOON else PATIENCE
        noise.peak, noise.until = NOISE_THRESHOLD, slot
        noise.bound *= 1 / HYSTERESIS if side else HYSTERESIS
        noise.ratio = min(noise.sizes[side] / noise.before, 1e100)
        return OPENED
    return NOTHING


cdef void prolong_noise(Noise *noise, double slot) noexcept nogil:
    """Give an open rise in noise all its evidence again."""
    noise.sums[0], noise.until = noise.patience, slot


cdef void reopen_noise(Noise *noise, double ratio) noexcept nogil:
    """Go on with an episode in which the noise is `ratio` times the usual."""
    cdef int side = ratio < 1
    noise.before = noise.usual = noise.usual or 1
    noise.sign, noise.ratio, noise.bound = 1 - 2 * side, ratio, noise.bounds[side] or noise.usual
    noise.sums[side], noise.ages[side], noise.sizes[side] = NOISE_THRESHOLD, RATIO_MEMORY, ratio * noise.usual
    noise.patience = PATIENCE


cdef double noise_share(const Noise *noise) noexcept nogil:
    return min(max(noise.sums[0], noise.sums[1]) / NOISE_THRESHOLD, 1.0)


cdef double rising_noise(const Noise *noise) noexcept nogil:
    """The size of the noise if it seems to be rising, and else 0."""
    cdef bint is_rising = noise.sums[0] > 0 and noise.path > STRAIGHT * (noise.highest - noise.lowest)
    return noise.sizes[0] if is_rising else 0


cdef bint is_noise_steady(const Noise *noise) noexcept nogil:
    """Whether the noise keeps its size, and is not given to bursts."""
    return 0 < noise.norm.spread < STEADY_SPREAD and noise.bounds[0] < 2 * noise.usual
