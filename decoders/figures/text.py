"""Users' text in a figure."""


def as_text(name: str) -> str:
    """So that matplotlib does not read it as mathematics."""
    return name.replace("$", r"\$")
