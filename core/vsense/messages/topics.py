"""Topic names."""


def topic(structure: str, leaf: str) -> str:
    return f"vsense/{structure}/{leaf}"


def leaf_of(structure: str, name: str) -> str | None:
    """What follows the structure's prefix, if the topic is one of its own."""
    prefix = topic(structure, "")
    return name[len(prefix) :] if name.startswith(prefix) else None
