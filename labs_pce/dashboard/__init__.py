"""The live dashboard. `app` is its page, `server` serves it, and each tab has a module."""
