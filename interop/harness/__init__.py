"""Starts the servers and the client programs that the tests use."""
