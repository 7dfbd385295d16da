"""Text from files and from the network, made safe to print."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot forge lines or drive a terminal.

    >>> print(printable("reactor\\ntemp"))
    reactor\\ntemp
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
