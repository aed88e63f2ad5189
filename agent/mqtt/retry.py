"""How to try the broker next, and when."""

from agent.mqtt.limits import Limits
from agent.mqtt.reason_codes import NO_RETAIN, NO_SUCH_QOS, UNSUPPORTED_VERSION
from agent.mqtt.session import Session

FIRST_DELAY, LONGEST_DELAY = 0.1, 5.0
STEADY_AFTER = 30.0
FLAPS_TO_NAME = 3


class Retry:
    """MQTT 5 comes first at every reconnection, since only it reports a refused publish.

    Some 3.1.1 brokers hang up on MQTT 5 without a word. So does a restarting broker, or a proxy
    in front of one. After such silence, the first 3.1.1 connection only shows that the broker
    is alive; MQTT 5 then gets one more chance before 3.1.1 is used.
    """

    def __init__(self) -> None:
        self.version5 = True
        self.probing = False
        self.limits = Limits()
        """What the will must keep to. A broker may have changed, so each round learns it anew."""
        self._probed = False
        self._delay = FIRST_DELAY
        self._flaps = 0

    @property
    def flapping(self) -> bool:
        """The broker is there at every try, yet drops each connection soon after."""
        return self._flaps >= FLAPS_TO_NAME

    def adapt(self, ended: Session) -> bool:
        """Whether the way that a session ended calls for another kind of try, at once."""
        code, limits = ended.connack and ended.connack.code, self.limits
        if ended.version5 and ended.opened and code in (None, UNSUPPORTED_VERSION):
            self.version5, self.probing = False, code is None and not self._probed
        elif code == NO_RETAIN and limits.retain:
            self.limits = limits._replace(retain=False)
        elif code == NO_SUCH_QOS and limits.qos:
            self.limits = limits._replace(qos=0)
        elif ended.accepted and self.probing:
            self.version5, self.probing, self._probed = True, False, True
        else:
            return False
        return True

    def after_failure(self) -> float:
        self._flaps = 0
        return self._next_delay()

    def after_connection(self, lasted: float, *, explained: bool = False) -> float:
        """`explained`: a topic may have caused the drop, and will not be sent like that again."""
        self._flaps = self._flaps + 1 if lasted < STEADY_AFTER and not explained else 0
        if not self.flapping:
            self._delay = FIRST_DELAY
        return self._next_delay()

    def _next_delay(self) -> float:
        self.version5, self.probing, self._probed = True, False, False
        self.limits = Limits()
        delay, self._delay = self._delay, min(2 * self._delay, LONGEST_DELAY)
        return delay
