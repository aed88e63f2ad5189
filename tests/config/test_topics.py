from itertools import product

from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from agent.config.topics import matched_levels, without_overlap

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


@given(st.lists(FILTERS, max_size=4))
def test_each_wanted_topic_is_subscribed_to_exactly_once(wanted):
    filters = without_overlap(wanted)
    for topic in TOPICS:
        if any(topic_matches_sub(pattern, topic) for pattern in wanted):
            assert sum(topic_matches_sub(pattern, topic) for pattern in filters) == 1


def test_filters_that_do_not_overlap_are_not_widened():
    assert without_overlap(["a/+/x", "b/#", "c", "b/1"]) == ["a/+/x", "b/#", "c"]
