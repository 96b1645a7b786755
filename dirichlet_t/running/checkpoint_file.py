"""Every chain's history in one HDF5 file. docs/file-format.md gives the layout."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import jax
import numpy as np

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.errors import InputError
from dirichlet_t.running import old_checkpoints
from dirichlet_t.running.history import History, Observation
from dirichlet_t.running.pooling import NOTHING_POOLED, with_sums
from dirichlet_t.sampler.chain import Chain
from dirichlet_t.tables.margins.margins import Margins

Tree = TypeVar("Tree")
FORMAT = "dirichlet-t checkpoint"
FORMAT_VERSION = 4
REMEDY = "Give checkpoint= another path, or delete the file to start again."


class Header(NamedTuple):
    identity: dict[str, Any]  # everything that must be the same for the run to go on
    margins: Margins | None  # as they were chosen when the run began; format 1 had none
    first_format: int  # in which the run began, which tells what its defaults were
    format_version: int = FORMAT_VERSION
    choices: Choices | None = (
        None  # for the options that were left to the fit; before format 4 there were none
    )


def write_checkpoint(path: Path, header: Header, histories: list[History]) -> None:
    """The file is made in memory, because HDF5 can crash the process when the disk is full."""
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, first_format=header.first_format)
        file.attrs["identity"] = json.dumps(header.identity)
        if header.margins is not None:
            file.attrs["margins"] = header.margins.to_json()
        if header.choices is not None:
            file.attrs["choices"] = header.choices.to_json()
        for number, history in enumerate(histories):
            chain = history.chain
            group = file.create_group(f"chain_{number}")
            group.attrs.update(step=int(chain.step), num_warmup=int(chain.num_warmup))
            _write(group, "state", _by_path(chain.state))
            _write(group, "sums", _by_path(chain.sums))
            if chain.moments is not None:
                _write(group, "moments", _by_path(chain.moments))
            _write(group, "trace", history.trace)
            _write(group, "warmup", history.warmup)
            series = group.create_group("series", track_order=True)
            for name, observations in history.series.items():
                _write(series, name, _join(observations))
    path.write_bytes(content.getvalue())


def read_header(path: Path) -> Header:
    with _opened(path) as file:
        stored = _attributes(file)
        if stored.get("format") != FORMAT:
            raise InputError(f"{path} is not a dirichlet-t checkpoint. {REMEDY}")
        version = int(stored["format_version"])
        if version > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer dirichlet-t. Upgrade to go on with it.")
        return Header(
            identity=json.loads(stored["identity"]),
            margins=Margins.from_json(stored["margins"]) if "margins" in stored else None,
            first_format=int(stored.get("first_format", version)),
            format_version=version,
            choices=Choices.from_json(stored["choices"]) if "choices" in stored else None,
        )


def read_histories(path: Path, like: Chain) -> list[History]:
    """`like` is a chain of the same model, or its shapes. It tells which arrays the file must hold."""
    with _opened(path) as file:
        version = int(_attributes(file)["format_version"])
        return [_read_history(file[f"chain_{number}"], like, version) for number in range(len(file))]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is not a checkpoint ({error}). {REMEDY}") from error


def _read_history(group: Any, like: Chain, format_version: int) -> History:
    stored = {name: _read(part) for name, part in group.items()}
    series = {name: _part(_read(part)) for name, part in group["series"].items()}
    stored, series = old_checkpoints.migrated(format_version, stored, series)
    if "precision" not in stored["sums"]:
        like = with_sums(like, NOTHING_POOLED)
    if "inflated_probs" not in stored["sums"]:  # a run that began in format 2 keeps its measure of outliers
        like = with_sums(like, {"inflated_probs": None})
    counts: Any = [np.int64(_attributes(group)[name]) for name in ("step", "num_warmup")]
    moments = jax.tree.map(lambda wanted: np.zeros(wanted.shape, wanted.dtype), like.moments)
    if "moments" in stored:  # without them, no pair counts as doubtful
        moments = _filled(like.moments, stored["moments"])
    state, sums = _filled(like.state, stored["state"]), _filled(like.sums, stored["sums"])
    chain = Chain(state, counts[0], counts[1], sums, moments)
    return History(chain, stored["trace"], series, stored.get("warmup", {}))


def _name(path: Any) -> str:
    """Where an array lies in its tree, as in "learned.alpha"."""
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _by_path(tree: Any) -> dict[str, Any]:
    return {_name(path): array for path, array in jax.tree.leaves_with_path(tree)}


def _filled(like: Tree, arrays: dict[str, np.ndarray]) -> Tree:
    """The inverse of `_by_path`."""

    def look_up(path: Any, wanted: Any) -> np.ndarray:
        return arrays[_name(path)].reshape(wanted.shape).astype(wanted.dtype)

    return jax.tree.map_with_path(look_up, like)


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
    group = parent.create_group(group_name, track_order=True)
    for name, value in arrays.items():
        array = np.asarray(value)
        group[name] = array.astype(np.int8) if array.dtype == bool else array


def _read(group: Any) -> dict[str, Any]:
    """Formats 1 and 2 were netCDF, which stores each dimension as a further array."""
    arrays = {name: part for name, part in group.items() if isinstance(part, h5py.Dataset)}
    return {name: np.asarray(array[...]) for name, array in arrays.items() if not array.is_scale}


def _attributes(group: Any) -> dict[str, Any]:
    """Formats 1 and 2 stored a number as an array of one."""
    return {name: np.ravel(value)[0] for name, value in group.attrs.items()}
