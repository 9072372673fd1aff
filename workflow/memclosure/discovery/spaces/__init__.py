"""What can be tried: a file for each family, with its designs. None of them sees a score."""
