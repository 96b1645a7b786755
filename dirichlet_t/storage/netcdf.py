"""A result as one netCDF file. docs/file-format.md describes the layout."""

import io
import json
from pathlib import Path
from typing import Any

import xarray as xr

from dirichlet_t.choosing.choices import Choices
from dirichlet_t.errors import InputError
from dirichlet_t.preparation.fitted_priors import FittedPriors
from dirichlet_t.storage import covariates, migration
from dirichlet_t.storage.atomic import StrPath, atomic_path
from dirichlet_t.storage.label_codec import decode_index, encode_index
from dirichlet_t.summaries import datasets
from dirichlet_t.summaries.contents import Contents
from dirichlet_t.summaries.info import RunInfo
from dirichlet_t.tables.coding import Coding
from dirichlet_t.tables.margins.margins import Margins

FORMAT = "dirichlet-t result"
FORMAT_VERSION = 4
_CHECKPOINT_FORMAT = "dirichlet-t checkpoint"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_REQUIRED = {
    "summary": {"data", "imputed", "tau", "outlier_probs", "mean"}
    | {"chain_edge_probs", "edge_mcse", "precision", "partial_correlations"},
    "snapshots": {"mean", "diagonal", "nu", "alpha"}
    | {"entry_snapshot", "entry_source", "entry_target", "entry_value"},
    "checks": {"mean", "sd", "mcse", "ess", "r_hat", "rough"},
}


def save(contents: Contents, path: StrPath) -> None:
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "run": contents.info.to_json(),
        "priors": contents.priors.to_json(),
        "coding": contents.coding.to_json(),
    }
    labels = {name: json.dumps(encode_index(getattr(contents, name))) for name in ("rows", "columns")}
    groups = {
        "/": datasets.labelled_summary(contents).assign_attrs(header),
        "posterior": datasets.labelled_posterior(contents),
        "snapshots": contents.snapshots,
        "checks": contents.checks,
        "labels": xr.Dataset(attrs=labels),
        "choices": xr.Dataset(attrs={"options": contents.choices.to_json()}),
        "margins": xr.Dataset(attrs={"columns": contents.margins.to_json()}),
    }
    if contents.covariates is not None:
        groups["covariates"] = covariates.encode(contents.covariates)
    import h5netcdf

    content = io.BytesIO()  # HDF5 can crash the process when the disk is full
    with h5netcdf.File(content, "w") as file:
        for name, group in groups.items():
            packed = {key: {"zlib": True, "complevel": 1} for key, array in group.items() if array.size > 1}
            store = xr.backends.H5NetCDFStore(file, group=None if name == "/" else name, mode="w")
            group.drop_encoding().dump_to_store(store, encoding=packed)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.getvalue())  # after a failure, a view would crash Python 3.12.1


def read(path: StrPath) -> Contents:
    file = Path(path).expanduser()
    _check_signature(file)
    try:
        with xr.open_dataset(file, engine="h5netcdf", decode_cf=False, phony_dims="sort") as root:
            header = root.attrs
        _check_header(file, header)
        return _read(file, header)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage under many types
        raise InputError(
            f"{file} is cut short or damaged ({error}). Copy it again, or repeat the fit."
        ) from error


def _check_signature(file: Path) -> None:
    try:
        with file.open("rb") as stream:
            start = stream.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Give the path of a saved result.") from error
    if not _HDF5_SIGNATURE.startswith(start):
        raise _foreign(file)


def _check_header(file: Path, header: dict) -> None:
    kind = str(header.get("format"))
    if kind == _CHECKPOINT_FORMAT:
        raise InputError(
            f"{file} is a checkpoint, not a result. "
            "Pass it to fit as checkpoint=, with the same data and options."
        )
    if kind != FORMAT:
        raise _foreign(file)
    if (version := int(header["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {version}, from a newer release; this one reads up to {FORMAT_VERSION}. "
            "Upgrade dirichlet-t to open it."
        )


def _foreign(file: Path) -> InputError:
    return InputError(
        f"{file} is not a dirichlet-t result. Give a file that Result.save wrote, such as result.nc."
    )


def _read(file: Path, header: dict) -> Contents:
    import h5netcdf

    plain: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}  # labels have their own group
    with h5netcdf.File(file, "r") as opened:
        names = ["/", *opened.groups]
    groups = {
        name: xr.load_dataset(file, group=name, engine="h5netcdf", **plain).drop_encoding() for name in names
    }
    header, groups = migration.upgraded(header, groups)
    labels = groups["labels"].attrs
    columns = decode_index(json.loads(labels["columns"]))
    info = RunInfo.from_json(header["run"])
    contents = Contents(
        summary=datasets.bare_summary(groups["/"]),
        posterior=datasets.bare_posterior(groups["posterior"]),
        snapshots=groups["snapshots"],
        checks=groups["checks"],
        info=info,
        rows=decode_index(json.loads(labels["rows"])),
        columns=columns,
        margins=Margins.from_json(groups["margins"].attrs["columns"]),
        covariates=covariates.decode(groups["covariates"]) if "covariates" in info.options else None,
        priors=FittedPriors.from_json(header["priors"]),
        coding=Coding.from_json(header["coding"]),
        choices=Choices.from_json(groups["choices"].attrs["options"]),
    )
    for name, required in _REQUIRED.items():
        if absent := required - set(getattr(contents, name)):
            raise ValueError(f"its {name} lacks {', '.join(sorted(absent))}")
    if contents["data"].shape != (len(contents.rows), len(contents.columns)):
        raise ValueError("its labels do not fit its data")
    if len(contents.margins.columns) != len(columns):
        raise ValueError("its margins do not fit its data")
    return contents
