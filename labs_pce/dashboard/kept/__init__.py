"""What is kept: runs, sweeps and races, their recipes, links and the store. No widget is here."""
