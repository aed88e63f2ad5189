"""The one way to a broker: a paho connection that looks after itself."""
