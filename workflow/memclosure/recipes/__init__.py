"""Models that a config spells out: their features, their sweeps and the choice from each."""
