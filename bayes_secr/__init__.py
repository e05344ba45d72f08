"""Animal density from surveys that miss some: Bayesian and maximum likelihood from one model.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a command or a fit loads only the
libraries that it needs.
"""

import lazy_loader

from bayes_secr.caches import replace_unwritable_caches

replace_unwritable_caches()

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if not name.startswith("_")]
