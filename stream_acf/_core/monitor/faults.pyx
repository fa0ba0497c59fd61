"""The three plain rules of SensorMonitor: for a stuck value, the noise and the level.

Their constants were set on simulations and on SKAB's pump; benchmarks/health.py gives the rates.
"""

from libc.math cimport fabs, isnan, sqrt
from libc.string cimport memmove

from stream_acf._core.dispatch cimport clip

cdef double SHORTEST_STUCK = 20, STUCK_FACTOR = 10
cdef double FEWEST_RUNS = 20  # With fewer, the usual length of a run is not known.


cdef double longest_allowed(const Runs *runs, double baseline) noexcept nogil:
    """Go by the second longest run, as the longest may itself have been a fault."""
    return max(STUCK_FACTOR * runs.second, SHORTEST_STUCK if runs.count >= FEWEST_RUNS else baseline)


cdef bint is_suspect(const Runs *runs) noexcept nogil:
    """Whether the run is already so long that the other rules should wait."""
    return runs.stuck or runs.count >= FEWEST_RUNS and runs.length > 2 * runs.second


cdef int count_run(Runs *runs, double x, bint learning, double baseline) noexcept nogil:
    cdef bint was_stuck = runs.stuck != 0
    if runs.length and x == runs.value:
        runs.length += 1
        if was_stuck or runs.length < longest_allowed(runs, baseline):
            return NOTHING
        runs.stuck = True
        return OPENED
    if runs.count < FEWEST_RUNS or learning:
        runs.second = max(runs.second, min(runs.length, runs.longest))
        runs.longest = max(runs.longest, runs.length)
    runs.count += runs.length > 0
    runs.value, runs.length, runs.stuck = x, 1, False
    return CLOSED if was_stuck else NOTHING


cdef inline double median_of_5(const double *x) noexcept nogil:
    cdef double low = max(min(x[0], x[1]), min(x[2], x[3])), high = min(max(x[0], x[1]), max(x[2], x[3]))
    return max(min(low, high), min(max(low, high), x[4]))


cdef inline void push(double *latest, double x) noexcept nogil:
    memmove(latest + 1, latest, 4 * sizeof(double))
    latest[0] = x


cdef double NOISE_THRESHOLD = 18
cdef double LOG_FACTOR = 1.3862943611198906  # ln 4: the sums are log odds of noise times or over 4.
cdef double SD_PER_SIZE = 1.2533141373155001  # Of a normal variable.
cdef double NOISE_MEMORY = 300, RATIO_MEMORY = 100
# Noise moves 1.25 times as far in a step as it lies from the median. An oscillation moves much less.
cdef double LEAST_ROUGHNESS = 0.85


cdef int test_noise(Noise *noise, double innovation, bint repeats, double shortest_rise,
                    double shortest_fall) noexcept nogil:
    """Take the innovation from the median of those before, so that a drift or a step adds little."""
    cdef double change = fabs(innovation - median_of_5(noise.latest))
    cdef double[2] gains
    cdef double gain
    cdef int side, result = NOTHING
    if isnan(innovation):
        return NOTHING
    cdef double step = fabs(innovation - noise.latest[0]) / noise.absolute
    push(noise.latest, innovation)
    cdef double square = change * change / max(noise.square, noise.least), size = change / noise.absolute
    gains[0] = 15.0 / 32 * min(square, 9.0) - LOG_FACTOR
    gains[1] = 0 if repeats else LOG_FACTOR - 7.5 * min((size / SD_PER_SIZE) ** 2, 9.0)
    for side in range(2):
        noise.sums[side] = min(max(noise.sums[side] + gains[side], 0), NOISE_THRESHOLD)
        if noise.sums[side] == 0:
            noise.ages[side] = 0
            if noise.sign == 1 - 2 * side:
                noise.sign, result = 0, CLOSED
            continue
        noise.ages[side] += 1  # The first samples weigh less, as the onset is uncertain.
        gain = 1 / min((noise.ages[side] + 2) / 3, RATIO_MEMORY)
        noise.ratios[side] += gain * (size - noise.ratios[side])
        if side == 0:
            noise.roughness += gain * (step - noise.roughness)
        if noise.sums[side] < NOISE_THRESHOLD or noise.ages[side] < (shortest_fall if side else shortest_rise):
            continue
        if not (noise.sign or result) and (side or noise.roughness > LEAST_ROUGHNESS * noise.ratios[0]):
            noise.sign, result = 1 - 2 * side, OPENED
        if noise.sign == 1 - 2 * side:
            noise.size = noise.ratios[side]
    if not (noise.sign or repeats) and noise_share(noise) < 0.5:
        noise.square = max(noise.square + (min(change * change, 25 * noise.square) - noise.square) / NOISE_MEMORY, 1e-100)
        noise.absolute = max(noise.absolute * (1 + (min(size, 2.5) - 1) / NOISE_MEMORY), 1e-50)
    return result


cdef double noise_share(const Noise *noise) noexcept nogil:
    return max(noise.sums[0], noise.sums[1]) / NOISE_THRESHOLD


cdef double noise_inflation(const Noise *noise) noexcept nogil:
    """How many times the usual noise there is, if an episode of more is open or about to be."""
    if noise.sign > 0:
        return max(noise.ratios[0], 1)
    # A large step, too, disturbs the innovations, and must not hide behind that.
    return min(max(noise.ratios[0], 1), 8) if noise.sums[0] > 0.75 * NOISE_THRESHOLD else 1


# A contrast is the mean of so many blocks less that of the four times as many before them. The
# first is taken some blocks late, so that all three have the time to see whether a step lasts.
cdef int[SCALES] WIDTHS = [2, 8, 16]
cdef int[SCALES] DELAYS = [4, 0, 0]
cdef int LASTING = 6  # The newest blocks, which must all bear a step out.
cdef double[SCALES] LIMITS = [7, 6, 6]  # In the contrast's own sd.
cdef double LEVEL_MEMORY = 500, SETTLED = 250, BRIEF = 20  # In blocks.
cdef double MODEL_WORTH = 3  # The independent contrasts that the model's variance is worth.

CONTRASTS = [(BLOCK * WIDTHS[scale], 4 * BLOCK * WIDTHS[scale]) for scale in range(SCALES)]


cdef inline double mean(const double *blocks, int count) noexcept nogil:
    cdef double even = 0, odd = 0  # Two sums run side by side.
    cdef int i
    for i in range(0, count - 3, 4):
        even += blocks[i] + blocks[i + 2]
        odd += blocks[i + 1] + blocks[i + 3]
    for i in range(count - count % 4, count):
        even += blocks[i]
    return (even + odd) / count


cdef int test_level(Level *level, double x, const Noise *noise, bint learning) noexcept nogil:
    """Work on a running median, or single spikes would open episodes."""
    push(level.latest, x)
    level.taken += 1
    level.partial += median_of_5(level.latest) if level.taken >= 5 else x
    if <long long>min(level.taken, 1e18) % BLOCK:
        return NOTHING
    memmove(level.blocks + 1, level.blocks, (BLOCKS - 1) * sizeof(double))
    level.blocks[0], level.partial = level.partial / BLOCK, 0
    cdef double inflation = noise_inflation(noise)
    level.inflation = inflation if noise.sign > 0 else 1 + 0.9 * max(level.inflation - 1, 0)
    level.frozen, level.wary = max(level.frozen - 1, 0), max(level.wary - 1, 0)
    cdef double gain = 1 / min(level.taken / BLOCK, LEVEL_MEMORY), offset = level.blocks[0] - level.centre
    if not level.sign:
        level.calm += 1
        if not learning:  # An excursion must not soon count as usual.
            offset = clip(offset, 2 * sqrt(level.variance) + level.least)
        level.centre += gain * offset
        level.variance += gain * ((1 - gain) * offset * offset - level.variance)
    cdef int result = follow_step(level) if level.sign else NOTHING
    return compare(level, max(inflation, level.inflation), learning or level.sign or result) or result


cdef int compare(Level *level, double inflation, bint only_learn) noexcept nogil:
    cdef int scale, width, start
    cdef double before, contrast, limit, variance, worth, shorter = 0
    # A brief step that is soon repeated is an oscillation.
    cdef int rest = BLOCKS if level.age < BRIEF else 0
    level.share = 0
    for scale in range(SCALES):
        width, start = WIDTHS[scale], DELAYS[scale]
        if level.taken < BLOCK * (start + 5 * width):
            break
        before = mean(level.blocks + start + width, 4 * width)
        contrast = mean(level.blocks + start, width) - before
        worth = level.counts[scale] / (5 * width)
        variance = (worth * level.observed[scale] + MODEL_WORTH * level.modelled[scale]) / (worth + MODEL_WORTH)
        limit = max(LIMITS[scale] * sqrt(variance) * inflation, level.least)
        if level.wary:
            limit = max(limit, 4 * sqrt(level.variance))
        # A longer contrast counts only if it is the quietest: for a signal that wanders, it is not.
        if not only_learn and (scale == 0 or variance < shorter and level.modelled[scale] < level.modelled[0]):
            level.share = max(level.share, fabs(contrast) / limit)
            if fabs(contrast) > limit and level.calm > rest + start + width and lasts(level, before, contrast):
                if not goes_back(level, before, contrast, start + 5 * width):
                    open_step(level, before, contrast, start + 2 * width)
                    return OPENED
                level.calm = rest - 4 * width  # Until that step has left the contrast.
        if not level.frozen:
            level.counts[scale] += 1
            contrast = clip(contrast, limit / 2)
            level.observed[scale] += (contrast * contrast - level.observed[scale]) / min(level.counts[scale], LEVEL_MEMORY)
        shorter = variance if scale == 0 else min(shorter, variance)
    return NOTHING


cdef bint lasts(const Level *level, double before, double contrast) noexcept nogil:
    """Whether the newest blocks keep half of a step and do not recede, as an oscillation or a burst would not."""
    cdef int i
    cdef double share, newest = (mean(level.blocks, 2) - before) / contrast
    for i in range(0, LASTING, 2):
        share = (mean(level.blocks + i, 2) - before) / contrast
        if share < 0.5 or newest < 2 * share / 3:
            return False
    return True


cdef bint goes_back(const Level *level, double before, double contrast, int span) noexcept nogil:
    """Whether a step only ends an excursion that was too brief or too gradual to be told."""
    cdef double newest = mean(level.blocks, LASTING)
    if fabs(before - level.centre) > 2 * sqrt(level.variance) and fabs(newest - level.centre) < fabs(before - level.centre):
        return True  # From far out towards the usual level.
    if min(level.taken / BLOCK, BLOCKS) < span + BRIEF:
        return False
    return (newest - mean(level.blocks + span, <int>BRIEF)) / contrast < 0.5


cdef void open_step(Level *level, double before, double contrast, int reach) noexcept nogil:
    cdef int i
    cdef double total = 0, most = 0
    level.sign, level.reference = 1 if contrast > 0 else -1, before
    level.size, level.age = mean(level.blocks, LASTING - 2) - before, 1
    for i in range(reach):  # The likeliest onset of a step of that size.
        total += (level.blocks[i] - before) / level.size - 0.5
        if total > most:
            most, level.age = total, i + 1
    # Steps that keep coming are the sensor's way, so only one after a calm stops the learning.
    level.frozen = SETTLED + BLOCKS if level.calm > LEVEL_MEMORY else 0


cdef int follow_step(Level *level) noexcept nogil:
    level.age += 1
    cdef int width = LASTING if fabs(level.size) > 3 * level.least else WIDTHS[SCALES - 1]  # A small step.
    cdef double offset = mean(level.blocks, <int>max(min(level.age, width), 1)) - level.reference
    if offset / level.size < 1.0 / 3 or has_settled(level):
        level.sign = level.calm = 0
        level.frozen = BLOCKS if level.frozen and level.age >= BRIEF else 0
        forget_step(level)
        return CLOSED
    if level.age > width + 1:  # Newer blocks may already be on the way back.
        level.size += (level.blocks[width] - level.reference - level.size) / (level.age - width + LASTING)
    return NOTHING


cdef void forget_step(Level *level) noexcept nogil:
    """Level the blocks of the episode, or the way back would pass for another step."""
    cdef int i
    if has_settled(level):
        level.centre += level.size
    else:
        for i in range(BLOCKS):
            level.blocks[i] = level.reference


cdef bint has_settled(const Level *level) noexcept nogil:
    """Whether the latest step has lasted so long that it is the new normal."""
    return level.age >= SETTLED


cdef void note_outage(Level *level) noexcept nogil:
    """A signal may have wandered anywhere in its usual range while nobody looked."""
    level.wary = BLOCKS
