"""The stored studies, set against the published figures."""
