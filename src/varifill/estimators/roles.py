"""Whether a column of text is a category, or an identifier or free text."""


def is_category(distinct: int, observed: int) -> bool:
    """Categories repeat, and there are not many of them."""
    return distinct <= min(200, max(2, 0.5 * observed)) and distinct < max(observed, 2)
