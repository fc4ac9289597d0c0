"""What a visitor sees: each tab, the settings and the Share dialog."""
