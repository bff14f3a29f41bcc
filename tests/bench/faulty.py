"""Backends that go wrong. They are in a module of their own so that a run's process can import them."""

import os
import time

from natext.backends import Solution, Status, get_backend


class Faulty:
    """It solves the program with which a run warms up, and then shows its fault."""

    def __init__(self, name):
        self.name, self.is_warm = name, False

    def solve(self, program, *, time_limit=float("inf")):
        was_warm, self.is_warm = self.is_warm, True
        if was_warm and self.name == "exits":
            os.write(2, b"the licence has expired\n")
            os._exit(7)
        if was_warm and self.name == "hangs":
            time.sleep(3600)
        if was_warm and self.name == "fails":
            return Solution(Status.FAILED, message="no luck")
        print("a solver's chatter")
        return get_backend("highs").solve(program, time_limit=time_limit)
