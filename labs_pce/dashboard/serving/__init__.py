"""Serving the page: the server, its login, and the guards on Panel's own server."""
