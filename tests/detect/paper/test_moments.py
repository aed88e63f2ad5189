import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.detect.paper.moments import SlidingMoments, Welford


@given(st.lists(st.floats(0, 1), min_size=2, max_size=80), st.integers(2, 20))
def test_moments_match_numpy(values, window):
    whole, sliding = Welford(), SlidingMoments(window)
    for count, value in enumerate(values, 1):
        whole.add(value)
        sliding.add(value)
        for moments, seen in ((whole, values[:count]), (sliding, values[:count][-window:])):
            assert moments.mean == pytest.approx(np.mean(seen), abs=1e-12)
            expected = np.var(seen, ddof=1) if count > 1 else 0
            assert moments.variance == pytest.approx(expected, abs=1e-12)


@pytest.mark.long
def test_rounding_error_does_not_grow_over_ten_million_steps():
    rng = np.random.default_rng(0)
    moments = SlidingMoments(47)
    for lap in range(100):
        # Huge values leave errors that plain adding and subtracting would keep for ever.
        values = rng.random(100_000) * (1e9 if lap % 2 == 0 else 1)
        for value in values.tolist():
            moments.add(value)
    assert moments.mean == pytest.approx(values[-47:].mean(), rel=1e-12)
    assert moments.variance == pytest.approx(values[-47:].var(ddof=1), rel=1e-12)
