from tests.sources.running import Running


def config(broker, **topics):
    return f'[source.in]\ntype = "mqtt"\nbroker = "{broker.url}"\nformat = "number"\n' + "".join(
        f'[stream.{name}]\nsource = "in"\ntopic = "{topic}"\nchannels = ["a"]\n'
        for name, topic in topics.items()
    )


def test_it_subscribes_again_after_a_restart_and_ignores_what_is_retained(broker):
    device = broker.client()
    device.publish("t", "99", retain=True)
    with Running(config(broker, s="t")) as running:
        running.until_up()
        device.publish("t", "1", retain=True)
        assert running.until_rows(1) == [[1]]
        broker.stop()
        running.until_down("")
        broker.start()
        running.until_up()
        broker.client().publish("t", "2")
        assert running.until_rows(2) == [[1], [2]]


def test_overlapping_topics_give_each_stream_one_copy(broker):
    with Running(config(broker, s="a/b", rows="a/+", columns="+/b")) as running:
        running.until_up()
        device = broker.client()
        for value in "12":
            device.publish("a/b", value)
        running.until(lambda: [2] in running.rows())
        assert [running.rows(name) for name in ("s", "rows.b", "columns.a")] == [[[1], [2]]] * 3


def test_a_huge_payload_is_counted_and_the_next_is_read(broker):
    with Running(config(broker, s="t")) as running:
        running.until_up()
        device = broker.client()
        for payload in (b"1" * 65_537, b"1" * 3_000_000, b"5"):
            device.publish("t", payload)
        assert running.until_rows(1) == [[5]]
        stats = running.router.stats("s")
        assert (stats.rejected, stats.reason) == (2, "a payload larger than 65536 bytes")
