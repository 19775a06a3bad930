"""Sockets: addresses, the TLS control channel, and the port on which neighbours reach an agent."""
