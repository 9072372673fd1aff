"""The recipes of the paper, which a config asks for by name: its sweep and its network grid."""
