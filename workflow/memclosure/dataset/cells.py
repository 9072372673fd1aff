"""Text on its way into a spreadsheet."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def safe_cell(text: str) -> str:
    """Prefix an apostrophe to text that a spreadsheet would run as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text


def plain_cell(text: str) -> str:
    """Undo `safe_cell`, so that a written table reads back with the same names."""
    return text[1:] if text.startswith("'") and safe_cell(text[1:]) == text else text
