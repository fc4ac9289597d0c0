"""All that the notebooks use besides the top-level names. docs/workbook.md describes each.

`__init__.pyi` lists the public names. Each is imported when first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
