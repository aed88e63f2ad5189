"""The decoder that the streams of one topic share, and the way from a payload to its records."""

from collections.abc import Sequence

from agent.decode.formats import PLAIN_FORMATS, decoder_for
from agent.decode.payload import Decode, Document, Unusable
from agent.streams.layout import Layout


def shared_decoder(layouts: Sequence[Layout]) -> Decode:
    """The layouts have the same format and options."""
    config = layouts[0].config
    if config.format == "csv":
        return _csv_decoder(layouts)
    if config.format == "pattern":
        from agent.decode.pattern import PatternDecoder

        assert config.options.pattern is not None
        return PatternDecoder(config.options.pattern, config.options.decimal)
    return decoder_for(config.format) if config.format in PLAIN_FORMATS else as_decoded


def as_decoded(payload: object) -> Document:
    """For a payload that its source has decoded, or has refused."""
    if isinstance(payload, Unusable):
        raise payload.with_traceback(None)
    return payload


def _csv_decoder(layouts: Sequence[Layout]) -> Decode:
    from agent.decode.csv_format import CsvDecoder

    configs = [layout.config for layout in layouts]
    keys = [key for layout in layouts for key in layout.keys]
    keys += [path for config in configs for path, _ in config.match]
    keys += [path for config in configs for path in config.by or ()]
    keys += [config.time for config in configs if config.time]
    # The order of the channels can stand for the columns only if they are all that is read.
    places = layouts[0].places if len(layouts) == 1 and not configs[0].by else {}
    return CsvDecoder(keys, places, one_shape=not any(c.match or c.by for c in configs))
