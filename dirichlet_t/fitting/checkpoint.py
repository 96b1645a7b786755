"""Checkpoints: every chain's history in one netCDF file. docs/file-format.md gives the layout."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np

from dirichlet_t.core.design import Effects
from dirichlet_t.core.model import State
from dirichlet_t.core.replacements import Replacements
from dirichlet_t.errors import InputError
from dirichlet_t.fitting.history import History, Observation
from dirichlet_t.sampler.chain import Chain
from dirichlet_t.tables.margins.margins import Margins

FORMAT = "dirichlet-t checkpoint"
FORMAT_VERSION = 2
STORED_AS = {name: name for name in ("adjacency", "precision", "mean", "root", "labels", "leaders")}
STORED_AS["cells"] = "values"


class Header(NamedTuple):
    identity: dict[str, Any]  # everything that must be the same for the run to go on
    margins: Margins  # as they were chosen when the run began
    first_format: int  # in which the run began, which tells what its defaults were


def first_format(path: str | os.PathLike[str]) -> int:
    """A file that is absent or unreadable counts as new. `read_checkpoint` says what is wrong with it."""
    try:
        with h5netcdf.File(path, "r") as file:
            return int(file.attrs.get("first_format", file.attrs["format_version"]))
    except (OSError, KeyError, ValueError):
        return FORMAT_VERSION


def write_checkpoint(path: str | os.PathLike[str], header: Header, histories: list[History]) -> None:
    with h5netcdf.File(path, "w") as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, first_format=header.first_format)
        file.attrs.update(identity=json.dumps(header.identity), margins=header.margins.to_json())
        for number, history in enumerate(histories):
            group, chain = file.create_group(f"chain_{number}"), history.chain
            group.attrs.update(step=int(chain.step), num_warmup=int(chain.num_warmup))
            arrays = {stored: getattr(chain.state, name) for name, stored in STORED_AS.items()}
            _write(group, "state", arrays)
            for name in "replacements", "effects":
                if (part := getattr(chain.state, name)) is not None:
                    _write(group, name, part._asdict())
            _write(group, "learned", chain.state.learned)
            _write(group, "sums", chain.sums)
            _write(group, "trace", history.trace)
            series = group.create_group("series")
            for name, observations in history.series.items():
                _write(series, name, _join(observations))


def read_checkpoint(path: Path, identity: dict[str, Any]) -> tuple[Margins | None, list[History]]:
    remedy = "Give checkpoint= another path, or delete the file to start again."
    try:
        with h5netcdf.File(path, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is not a dirichlet-t checkpoint. {remedy}")
            if file.attrs["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer dirichlet-t. Upgrade to go on with it.")
            saved, wanted = json.loads(file.attrs["identity"]), json.loads(json.dumps(identity))
            if file.attrs["format_version"] == 1:  # it had no margins, and knew priors by their descriptions
                saved |= {"margins": "continuous", "replaced": False}
                wanted = {name: value for name, value in wanted.items() if not name.startswith("prior of ")}
            if changed := sorted(name for name in saved | wanted if saved.get(name) != wanted.get(name)):
                raise InputError(f"{path} belongs to a run with other {', '.join(changed)}. {remedy}")
            margins = Margins.from_json(file.attrs["margins"]) if "margins" in file.attrs else None
            return margins, [_read_history(file[f"chain_{number}"]) for number in range(len(file.groups))]
    except InputError:
        raise
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a checkpoint ({error}). {remedy}") from error


def _read_history(group: Any) -> History:
    found = {"labels": None, "leaders": None, **_read(group["state"])}
    arrays: dict[str, Any] = {name: found[stored] for name, stored in STORED_AS.items()}
    state = State(**arrays | {"adjacency": arrays["adjacency"].astype(bool)}, learned=_read(group["learned"]))
    if "replacements" in group.groups:
        stored = _read(group["replacements"])
        state = state._replace(replacements=Replacements(stored["mask"].astype(bool), stored["weights"]))
    if "effects" in group.groups:
        state = state._replace(effects=Effects._make(map(_read(group["effects"]).get, Effects._fields)))
    step, num_warmup = (np.int64(group.attrs[name]) for name in ("step", "num_warmup"))
    series = {name: _part(_read(stored)) for name, stored in group["series"].groups.items()}
    return History(Chain(state, step, num_warmup, _read(group["sums"])), _read(group["trace"]), series)  # type: ignore[arg-type]


def _join(observations: dict[int, Observation]) -> dict[str, np.ndarray]:
    """Each field end to end along its first axis, with the places where observations end."""
    joined = {"sweeps": np.array(list(observations), np.int64)}
    for name in next(iter(observations.values()), {}):
        pieces = [observation[name] for observation in observations.values()]
        joined |= {name: np.concatenate(pieces), f"{name}_ends": np.cumsum([len(piece) for piece in pieces])}
    return joined


def _part(joined: dict[str, np.ndarray]) -> dict[int, Observation]:
    fields = {
        name: np.split(joined[name], joined[f"{name}_ends"]) for name in joined if f"{name}_ends" in joined
    }
    return {
        int(sweep): {name: pieces[place] for name, pieces in fields.items()}
        for place, sweep in enumerate(joined["sweeps"])
    }


def _write(parent: Any, group_name: str, arrays: dict[str, Any]) -> None:
    group = parent.create_group(group_name)
    for name, value in arrays.items():
        if value is None:
            continue
        array = np.asarray(value)
        dimensions = {f"{name}_axis_{axis}": size for axis, size in enumerate(array.shape)}
        group.dimensions.update(dimensions)
        group.create_variable(
            name, tuple(dimensions), data=array.astype(np.int8) if array.dtype == bool else array
        )


def _read(group: Any) -> dict[str, Any]:
    return {name: np.asarray(variable[...]) for name, variable in group.variables.items()}
