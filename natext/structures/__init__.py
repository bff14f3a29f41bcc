"""Whole structures: systems of modes, and limit states that are learnt or fuzzy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
