"""Users' text in a figure."""


def as_text(name: str) -> str:
    """Escape a name, so that matplotlib does not read it as mathematics."""
    return name.replace("$", r"\$")
