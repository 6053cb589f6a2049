"""What a study needs beyond `evaluate`: the steps of a simulation one by one, and resumable work on many cores.

`study.pyi` lists the names.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("hearsim", __file__)
