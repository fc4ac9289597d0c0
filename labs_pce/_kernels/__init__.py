"""The compiled engine. It computes what `pce/` says, only faster; a reader need not enter."""
