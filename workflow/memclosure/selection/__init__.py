"""Judging candidate models on validation data, and choosing among them."""
