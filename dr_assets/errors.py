"""The one error that reaches a user without a traceback."""


class UserError(Exception):
    """A mistake the user can mend. The message names the file, the place and the mend."""
