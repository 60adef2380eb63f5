"""Reaches into classes that are pickled by value."""


def seen_by(kind):
    """Return a class's globals. Once an embedded Sail has unpickled it, those are a copy of its module's."""
    return kind.__init__.__globals__
