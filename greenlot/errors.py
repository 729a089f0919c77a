"""The errors that greenlot raises on purpose."""


class GreenlotError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(GreenlotError, ValueError):
    """Bad input or usage. The message names the cause and the fix."""


class UnsupportedError(InputError):
    """A solver declines a problem, and says why."""


class OptionError(InputError):
    """A solver refuses one of its options, as it would for any item."""


class NoDemandCurveError(GreenlotError):
    """A sales history does not show sales falling with price."""


class InputNote(UserWarning):
    """A guess that was made in reading the input."""
