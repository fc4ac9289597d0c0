"""The errors that users are meant to read."""


class LabsError(Exception):
    """Something failed for a reason that the message names."""


class InputError(LabsError, ValueError):
    """A setting, sequence or file cannot be used."""
