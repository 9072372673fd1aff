"""What a study shows its reader: verdicts, warnings, figures and one page."""
