"""Expected failures. Each message is one line that names the cause and the fix."""


class SrclocError(Exception):
    """Base of every failure that the user can put right."""


class SettingsError(SrclocError):
    """A setting is unknown, out of range or at odds with another."""


class InputError(SrclocError):
    """A file, message or array cannot be read as what it should be."""


class SolveError(SrclocError):
    """A range set gives no position."""


class LimitError(SrclocError):
    """A run went through, and missed a limit that it was held to."""
