"""An independent check of saved results. It shares no code with the engine, and calls no LP solver."""

from natext.verify.verification import Check, Verification, verify_result

__all__ = ["Check", "Verification", "verify_result"]
