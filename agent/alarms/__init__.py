"""The life cycle of alarms and their form on the wire. No I/O."""
