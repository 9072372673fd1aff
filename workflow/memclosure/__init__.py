"""Closure models with memory, discovered from data."""
