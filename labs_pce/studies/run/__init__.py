"""Planning a study, running it and storing its rows."""
