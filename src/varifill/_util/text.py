"""Text from a file, made safe to show."""


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
