"""The one error that users are meant to see."""

BAD_INPUT = 2  # the exit status of a command or a node


class InputError(ValueError):
    """Something the user gave is wrong. The message names the file, the place and the fix."""
