"""The float32 simulator and loss, with one restart in each vector lane."""
