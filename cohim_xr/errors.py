"""The errors and the warning that the package raises on purpose."""


class CohimError(Exception):
    """A failure whose message names its cause, and so needs no traceback."""


class InputError(CohimError, ValueError):
    """The data or the options cannot be used as given."""


class StoreError(InputError):
    """A store is missing, incomplete, damaged, too new, or must not be written."""


class CohimWarning(UserWarning):
    """Something that bears on how far the findings can be trusted."""
