"""Seeded Hypothesis tests against the reference."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from stream_acf import Correlogram
from tests.checks import assert_close, assert_exact, fed
from tests.streams import ar1

numbers = st.one_of(
    st.integers(-3, 3).map(float),
    st.floats(-100, 100).map(lambda x: round(x, 6)),
    st.floats(-1, 1).map(lambda x: x + 1e12),
    st.builds(lambda digit, power: digit * 10.0**power, st.integers(-9, 9), st.integers(-30, 30)),
)
samples = st.one_of(numbers, numbers, numbers, st.sampled_from([np.nan, np.inf, -1e200]))
runs = st.one_of(
    st.lists(samples, max_size=25),
    st.builds(lambda x, count: [x] * count, samples, st.integers(1, 40)),
    st.builds(
        lambda size, seed, level: (ar1(size, seed=seed) + level).tolist(),
        st.integers(1, 150),
        st.integers(0, 9),
        numbers,
    ),
)


@st.composite
def parameters(draw):
    nlags = draw(st.integers(1, 9))
    mode = draw(
        st.one_of(
            st.just({}),
            st.fixed_dictionaries({"window_size": st.integers(nlags + 1, 80)}),
            st.fixed_dictionaries({"half_life": st.sampled_from([1.5, 4, 33.3, 1e6])}),
        )
    )
    missing = draw(st.sampled_from(["pairwise", "conservative", "drop"]))
    return {"nlags": nlags, "missing": missing, **mode}


@settings(max_examples=200)
@given(parameters(), st.lists(samples, max_size=60))
def test_any_stream_matches_the_definitions(options, xs):
    assert_exact(fed(xs, **options), xs, arbitrary=True)


@given(parameters(), runs, runs, runs)
def test_merging_is_associative(options, first, second, third):
    a, b, c = (fed(xs, **options) for xs in (first, second, third))
    for merged in ((a + b) + c, a + (b + c)):
        assert_exact(merged, first + second + third, arbitrary=True)


@given(parameters(), st.integers(-380, 380), st.integers(-(10**12), 10**12), st.integers(0, 99))
def test_the_acf_ignores_units_and_origin(options, power, origin, seed):
    xs = np.round(100 * ar1(90, seed=seed))
    moved = -(xs + origin) * 2.0**power
    assert_close(fed(moved, **options).get().acf(), fed(xs, **options).get().acf())


class AnyHistory(RuleBasedStateMachine):
    """Any sequence of operations leaves what one pass over the same slots would."""

    @initialize(options=parameters())
    def start(self, options):
        self.options = options
        self.correlogram = Correlogram(**options)
        self.seen = []

    @rule(x=samples)
    def update(self, x):
        self.correlogram.update(x)
        self.seen.append(x)

    @rule(xs=runs, container=st.sampled_from([list, np.array, iter]))
    def update_many(self, xs, container):
        self.correlogram.update_many(container(xs))
        self.seen += xs

    @rule(count=st.integers(0, 12) | st.integers(0, 120))
    def skip(self, count):
        self.correlogram.skip(count)
        self.seen += [np.nan] * count

    @rule(xs=runs)
    def merge_later(self, xs):
        self.correlogram.merge(fed(xs, **self.options))
        self.seen += xs

    @rule(xs=runs)
    def merge_earlier(self, xs):
        self.correlogram = fed(xs, **self.options) + self.correlogram
        self.seen = xs + self.seen

    @precondition(lambda self: len(self.seen) < 200)
    @rule()
    def merge_with_itself(self):
        self.correlogram.merge(self.correlogram)
        self.seen *= 2

    @rule()
    def restore(self):
        self.correlogram = Correlogram.from_bytes(self.correlogram.to_bytes())

    # A rule rather than an invariant: get() folds the buffer in, and the other
    # operations must also meet one that is part full.
    @rule()
    def get(self):
        assert_exact(self.correlogram, self.seen, arbitrary=True)

    def teardown(self):
        if hasattr(self, "correlogram"):
            self.get()


TestAnyHistory = AnyHistory.TestCase
TestAnyHistory.settings = settings(max_examples=120, stateful_step_count=20)
