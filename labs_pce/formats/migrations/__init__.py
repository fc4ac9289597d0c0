"""What earlier releases stored, lifted to today's version. No other code knows of old versions."""
