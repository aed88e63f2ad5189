import numpy as np
import pytest

from agent.detect.frames.autocorrelation import SUSTAINED, sustained


@pytest.mark.parametrize("rows", [8, 71, 72, 3000])
def test_few_rows_and_many_give_the_mean_of_the_second_to_fifth_lowest(rows):
    scores = np.random.default_rng(rows).integers(-9, 9, size=(rows, 3)).astype(float)
    windows = np.lib.stride_tricks.sliding_window_view(scores, SUSTAINED, axis=0)
    assert np.array_equal(sustained(scores), np.sort(windows)[..., 1:5].mean(axis=-1))
