"""From the words on a command line to the library's keyword arguments."""

import csv
import math
from dataclasses import fields
from typing import Any

from dirichlet_t import arguments
from dirichlet_t.cli.flags import FITTING, READING
from dirichlet_t.core.schedule import Schedule
from dirichlet_t.errors import InputError
from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS
from dirichlet_t.tables.design import EFFECTS
from dirichlet_t.tables.margins import KINDS

LISTS = ("exclude", "drop_rows", "text_columns", "levels", "pivot", "as_is")
NONE = "none"
CHOICES = {
    "likelihood": tuple(dict.fromkeys([DEFAULT_LIKELIHOOD, *LIKELIHOODS])),
    "graph": ("general", "decomposable"),
    "chain_method": ("auto", "parallel", "vectorized"),
    "device": ("auto", "cpu", "gpu"),
}
# For each option that takes a number: the words it takes too, and the open range of the number.
NUMBERS: dict[str, tuple[tuple[str, ...], float, float]] = {
    "nu": (("learn",), 0, math.inf),
    "alpha": (("learn",), 0, math.inf),
    "row_alpha": (("learn",), 0, math.inf),
    "edge_prior": (("uniform_size",), 0, 1),
    "difference_prior": ((), 0, 1),
    "scale": (("covariance",), 0, math.inf),
    "replaced_share": ((), 0, 1),
    "delta": ((), 0, math.inf),
    "rho": ((), -1, 1),
    "slab_scale": ((), 0, math.inf),
    "mean": (("sample", "robust", "approximate", "naive"), -math.inf, math.inf),
}
_WORDS_FOR_COLUMNS: dict[str, dict[str, Any]] = {
    "covariates": {NONE: None},
    "time": {NONE: False},
    "compositional": {NONE: False, "all": True},
}
_GAMMA_PRIORS = {"nu": (2.0, 0.1), "alpha": (1.0, 1.0), "row_alpha": (1.0, 0.1)}


def reading_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options of `read_table`, from all that a command was given."""
    options = {name: given[name] for name in READING} | {name: _names(given[name]) for name in LISTS}
    scales = [_names([text]) for text in given["levels"] or ()]
    if len(scales) > 1 and min(map(len, scales)) > 1:
        options["levels"] = scales
    if (label_column := options.pop("label_column")) is not None:
        if given["row_labels"] is False:
            raise InputError("Give --label-column or --no-row-labels, not both.")
        options["row_labels"] = label_column
    options["missing"] = list(options["missing"] or ())
    options["as_is"] = options.pop("all_as_is") or options["as_is"]
    return options | {"columns": _names(given["columns"]) or None, "header_row": given["header_row"] or None}


def fitting_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options of `fit` that were given, checked as far as they can be without loading JAX."""
    options = {name: given[name] for name in FITTING if given[name] not in (None, [], ())}
    for name, value in options.items():
        if name in CHOICES and value not in CHOICES[name]:
            raise InputError(f"{_flag(name)} must be one of {', '.join(CHOICES[name])}, not {value!r}.")
        if name in NUMBERS:
            options[name] = _number_or_word(name, value)
    if "schedule" in options:
        options["schedule"] = _schedule(options["schedule"])
    if "tolerance" in options:
        arguments.tolerance("--tolerance", options["tolerance"])
    if "replaced_share" in options:
        if options.get("replaced") is False:
            raise InputError("Give --replaced-share or --no-replaced, not both.")
        options["replaced"] = options.pop("replaced_share")
    return options | table_options(given)


def table_options(given: dict[str, Any]) -> dict[str, Any]:
    """The options of `fit` that say what the table holds. Those that were not given are left out."""
    reading = reading_options(given)
    options = {name: reading[name] for name in ("missing", "exclude", "drop_rows", "as_is")}
    options |= {name: given[name] for name in ("groups", "weights", "past", "varying")}
    options |= {name: _count(name, given[name]) for name in ("lags", "factors")}
    options["margins"] = _by_column("margins", given["margins"], KINDS, "a=ordinal,b=skewed")
    options["effects"] = _by_column("effects", given["effects"], ("auto", *EFFECTS), "age=curve,dose=levels")
    options = {name: value for name, value in options.items() if value is not None and value != []}
    for name in "series", "imputation":
        if given[name] is not None:
            options[name] = None if given[name] == NONE else given[name]
    for name, words in _WORDS_FOR_COLUMNS.items():
        if names := _names(given[name]):
            options[name] = (words | {"auto": "auto"}).get(names[0], names) if len(names) == 1 else names
    return options


def _count(name: str, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not (text.isdecimal() or text == NONE):
        raise InputError(f"{_flag(name)} must be a whole number from 0 up, or auto, not {text!r}.")
    return 0 if text == NONE else int(text)


def _by_column(
    option: str, words: list[str] | None, kinds: tuple[str, ...], example: str
) -> str | dict[str, str] | None:
    """One kind for all columns, or NAME=KIND for some."""
    entries = [entry.rpartition("=") for entry in _names(words)]
    for name, equals, kind in entries:
        if kind.strip() not in kinds or not (equals or len(entries) == 1):
            raise InputError(
                f"{_flag(option)} must be one of {', '.join(kinds)}, or a list such as {example}, "
                f"not {name + equals + kind!r}{'' if len(entries) == 1 else ' in a list'}."
            )
    if not entries:
        return None
    return {name.strip(): kind.strip() for name, _, kind in entries} if entries[0][1] else entries[0][2]


def _schedule(words: list[str]) -> Schedule:
    names = [field.name for field in fields(Schedule)]
    given: dict[str, Any] = {}
    for entry in _names(words):
        name, _, text = (part.strip() for part in entry.partition("="))
        if name not in names or not text:
            raise InputError(f"--schedule takes NAME=VALUE for any of {', '.join(names)}, not {entry!r}.")
        given[name] = (
            int(text) if text.isdecimal() else {"true": True, "false": False}.get(text.lower(), text)
        )
    return Schedule(**given)


def with_priors(options: dict[str, Any]) -> dict[str, Any]:
    """Put a prior in the place of each "learn"."""
    import numpyro.distributions as dist

    learned = [name for name in _GAMMA_PRIORS if isinstance(options.get(name), str)]
    return options | {name: dist.Gamma(*_GAMMA_PRIORS[name]) for name in learned}


def edge_selection(fdr: float | None, threshold: float | None) -> dict[str, float]:
    if fdr is not None and threshold is not None:
        raise InputError("Give --fdr or --threshold, not both.")
    name, value = ("fdr", 0.1 if fdr is None else fdr) if threshold is None else ("threshold", threshold)
    if not 0 <= value <= 1:
        raise InputError(f"--{name} must be a number from 0 to 1, not {value:g}.")
    return {name: value}


def _number_or_word(name: str, text: str) -> float | str:
    words, lower, upper = NUMBERS[name]
    if text in words:
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not lower < number < upper:
        span = f" above {lower:g}" * math.isfinite(lower) + f" and below {upper:g}" * math.isfinite(upper)
        raise InputError(f"{_flag(name)} must be {' or '.join([f'a number{span}', *words])}, not {text!r}.")
    return number


def _names(lists: list[str] | None) -> list[str]:
    """Names from repeated, comma-separated options. One that holds a comma is put in double quotes."""
    lines = [line for text in lists or () for line in text.splitlines()]
    return [name.strip() for row in csv.reader(lines, skipinitialspace=True) for name in row if name.strip()]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
