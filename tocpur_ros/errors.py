"""The one error that users are meant to see."""

BAD_INPUT = 2  # the exit status of a command or a node


class InputError(ValueError):
    """A file or an argument is wrong. The message says where, and how to fix it."""
