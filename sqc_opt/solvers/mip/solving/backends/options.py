"""The options of a MIP solver: ours, and the user's, which prevail."""

import math
import re
from collections.abc import Mapping
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.solvers.mip.solving.backends.interfaces import GAP, GLPK, HIGHS, Interface

# Solvers and Python's own timers overflow soon after this many seconds.
LONGEST_LIMIT = 2e6


class SolverOptions:
    def __init__(self, interface: Interface, given: Mapping[str, Any]) -> None:
        """`rel_gap`, `abs_gap` and `threads` serve every solver, as in Pyomo's newer interface."""
        self.interface, self.ours, self.users = interface, dict(interface.options), dict(given)
        common = {"rel_gap": "relative_gap", "abs_gap": "absolute_gap", "threads": "threads"}
        for key, role in common.items():
            if key in self.users and (spellings := getattr(interface, role)):
                self.users[_usual(spellings)] = self.users.pop(key)
            elif key in self.users and interface is GLPK and self.users.pop(key) not in (0, 1):
                raise InputError(f"glpk has no option {key}")
        if cutoffs := self._named(interface.cutoffs):
            raise InputError(
                f"the option {next(iter(cutoffs))} would make {interface.name} prove a false "
                "bound; limit the objective with a constraint instead"
            )
        if interface is HIGHS:
            _check_for_highs(self.users)
        self.relative_gap = max(self._named(interface.relative_gap).values(), default=0.0)
        self.absolute_gap = max(self._named(interface.absolute_gap).values(), default=0.0)
        self.seconds = min(self._named(interface.seconds).values(), default=math.inf)
        self.has_limit = bool(self._named(interface.limits))

    def _named(self, spellings: str) -> dict[str, float]:
        """The user's options that go by any of these names."""
        found = {}
        for key, value in self.users.items():
            if spellings and re.fullmatch(spellings, str(key), re.I):
                try:
                    found[key] = float(value)
                except (TypeError, ValueError):
                    raise InputError(
                        f"the option {key} is {value!r}; it must be a number"
                    ) from None
        return found

    def for_round(self, seconds: float, unit: float) -> dict[str, Any]:
        """For an objective that was divided by `unit`, which is negative if it was maximised."""
        interface, ours, users = self.interface, dict(self.ours), dict(self.users)
        if interface.relative_gap and interface is not GLPK and not self.relative_gap:
            ours[_usual(interface.relative_gap)] = GAP
        if interface.absolute_gap and not self.absolute_gap:
            ours[_usual(interface.absolute_gap)] = 0.0
        users |= {key: x / abs(unit) for key, x in self._named(interface.absolute_gap).items()}
        users |= {key: x / unit for key, x in self._named(interface.targets).items()}
        for key in self._named(interface.seconds):
            del users[key]
        if interface.seconds and seconds < LONGEST_LIMIT:
            users[_usual(interface.seconds)] = math.ceil(seconds) if interface is GLPK else seconds
        return ours | users


def _usual(spellings: str) -> str:
    return spellings.partition("|")[0]


def _check_for_highs(options: Mapping[str, Any]) -> None:
    """Pyomo passes a misspelled option on in silence."""
    import highspy

    probe = highspy.Highs()
    probe.silent()
    for key, value in options.items():
        if probe.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not accept the option {key}={value!r}")
