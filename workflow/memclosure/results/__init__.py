"""Test scores, tables and the report: the only layer that sees test rows."""
