"""The result tables, as CSV, Markdown and LaTeX."""
