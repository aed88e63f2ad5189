"""The fault run: the real daemon and mosquitto under every failure we know."""
