"""The automatic search: a proposer for each family, and one tournament for them all."""
