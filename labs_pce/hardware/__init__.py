"""Trained models on IonQ's Forte, or on a simulation of it.

`__init__.pyi` lists the public names. Each is imported when first used, since some need PennyLane.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
