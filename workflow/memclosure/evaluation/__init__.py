"""Final scores. Apart from `follow` on training rows, nothing here feeds back into a choice."""
