"""Accuracy on whole problems, beside peers. Every model comes from `memclosure.fit`."""
