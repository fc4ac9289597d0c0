"""The errors that users are meant to read."""


class LabsError(Exception):
    """Something failed for a reason that the message names.

    Examples
    --------
    >>> import labs_pce
    >>> issubclass(labs_pce.InputError, labs_pce.LabsError)
    True
    """


class InputError(LabsError, ValueError):
    """A setting, sequence or file cannot be used.

    Examples
    --------
    >>> import labs_pce
    >>> labs_pce.energy([1, 0, 1])
    Traceback (most recent call last):
    labs_pce.errors.InputError: element 2 is 0, not +1 or -1
    """
