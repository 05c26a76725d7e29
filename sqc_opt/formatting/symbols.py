"""Settings as the symbols of the model, for LaTeX and for matplotlib's axes."""

from typing import Any

from sqc_opt.formatting.cells import symbolic
from sqc_opt.formatting.latex import escaped

SYMBOLS = {
    "arrival_rate": r"\lambda",
    "length": "l",
    "max_length": r"l_{\max}",
    "length_share": "l/D",
    "max_length_share": r"l_{\max}/D",
    "load": r"\rho_T",
    "beta": r"\beta",
    "alpha1": r"\alpha_1",
    "alpha2": r"\alpha_2",
    "speed": "v",
    "service": "G",
    "service_cv": "c_G",
    "max_wait": r"Q_{\max}",
    "max_utilization": r"\rho_{\max}",
}
# What the symbols mean that the model's own page does not define.
MEANINGS = {
    key: symbolic(f"{key} is {meaning}.", f"${SYMBOLS[key]}$ is {meaning}.")
    for key, meaning in (
        ("length_share", "the length as a share of the diameter"),
        ("max_length_share", "the greatest length as a share of the diameter"),
        ("load", "the utilization of a server who goes to every customer by the shortest route"),
    )
}


def as_symbol(key: str, value: Any) -> str:
    if key in SYMBOLS and isinstance(value, int | float):
        return f"${SYMBOLS[key]}={value:.10g}$"
    if key in SYMBOLS and value is None:
        return f"${SYMBOLS[key]}$ free"
    return escaped(f"{key.replace('_', ' ')} {value}")
