from labs_pce.pce.encodings import space_of  # noqa: F401
