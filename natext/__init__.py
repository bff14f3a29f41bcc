"""Sharp, proved bounds on reliability from partial knowledge."""

__version__ = "0.1.0"
