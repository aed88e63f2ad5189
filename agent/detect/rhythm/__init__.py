"""The default method's time layer: hours, days, weeks and on-off cycles. Start at `layer.py`."""
