"""The only layer that chooses. `pipeline` tells the whole of it in order."""
