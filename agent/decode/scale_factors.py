"""SunSpec's scale factors in JSON and msgpack: `{"W": 340, "W_SF": 1}` is 3,400 W."""

from agent.decode.paths import Getter, path_getter
from agent.decode.payload import Document, Unusable

_SUFFIXES = ("_SF", "_sf")
_WIDEST_POWER = 10  # SunSpec's range; it sends -32768 for a factor that it does not have


def with_scale_factor(path: str, document: Document) -> Getter | None:
    """A getter that applies the field's factor, if this document has one beside it."""
    get_value = path_getter(path)
    getters = (path_getter(path + suffix) for suffix in _SUFFIXES)
    get_power = next((get for get in getters if type(get(document)) is int), None)
    if get_power is None:
        return None

    def get(document: Document) -> object:
        value, power = get_value(document), get_power(document)
        # A register holds a whole number, so any other has been scaled by its sender.
        if type(value) is not int:
            return value
        if type(power) is not int or abs(power) > _WIDEST_POWER:
            return Unusable("its scale factor is missing or out of range")
        return f"{value}e{power}"

    return get
