from itertools import product

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from agent.config.topics import matched_levels

LEVELS = ["a", "b", "$c"]
TOPICS = ["/".join(levels) for size in (1, 2, 3, 4) for levels in product(LEVELS, repeat=size)]
FILTERS = st.builds(
    lambda levels, rest: "/".join(levels + rest) or "#",
    st.lists(st.sampled_from([*LEVELS, "+"]), max_size=3),
    st.sampled_from([[], ["#"]]),
)


@given(FILTERS)
def test_matching_agrees_with_paho(pattern):
    ours = [matched_levels(pattern, topic) is not None for topic in TOPICS]
    assert ours == [topic_matches_sub(pattern, topic) for topic in TOPICS]
