"""The command's options, with their help. None always means that the option was not given."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dirichlet_t.likelihoods import DEFAULT_LIKELIHOOD, LIKELIHOODS


def _in_panel(title: str) -> Any:
    def option(help: str, *flags: str, **settings: Any) -> Any:
        return typer.Option(*flags, help=help, rich_help_panel=title, show_default=False, **settings)

    return option


_reading, _model, _run, _output = map(_in_panel, ("Reading the file", "Model", "Run", "Output"))

File = Annotated[Path, typer.Argument(metavar="FILE", help="Delimited text, xlsx, Parquet or npy.")]

Sheet = Annotated[str | None, _reading("The worksheet to read.", metavar="NAME")]
Transpose = Annotated[bool | None, _reading("Whether each row is a variable.", "--transpose/--no-transpose")]
Separator = Annotated[str | None, _reading("One character, or tab or space.", metavar="MARK")]
Decimal = Annotated[str | None, _reading("The decimal mark: a point or a comma.", metavar="MARK")]
Encoding = Annotated[str | None, _reading("Such as cp1251 or shift_jis.", metavar="NAME")]
SkipRows = Annotated[int | None, _reading("Lines to pass over at the top.", metavar="N")]
Header = Annotated[bool | None, _reading("Whether the first row holds names.", "--header/--no-header")]
RowLabels = Annotated[
    bool | None, _reading("Whether the first column labels the rows.", "--row-labels/--no-row-labels")
]
LabelColumn = Annotated[str | None, _reading("Another column that labels the rows.", metavar="NAME")]
Missing = Annotated[list[str] | None, _reading("A code for a missing cell. Repeatable.", metavar="CODE")]
Columns = Annotated[list[str] | None, _reading("The variables to keep, as a,b,c.", metavar="NAMES")]
Exclude = Annotated[list[str] | None, _reading("The columns to leave out, as a,b,c.", metavar="NAMES")]

Likelihood = Annotated[
    str | None,
    _model(f"One of {', '.join(LIKELIHOODS)}. The default is {DEFAULT_LIKELIHOOD}.", metavar="NAME"),
]
Graph = Annotated[str | None, _model("general (default) or decomposable.", metavar="NAME")]
Margins = Annotated[
    list[str] | None,
    _model(
        "auto (default), continuous, skewed, ordinal or censored; or a=ordinal,b=skewed.", metavar="KINDS"
    ),
]
Replaced = Annotated[
    bool | None,
    _model("Allow for wrong values (default for dirichlet on general graphs).", "--replaced/--no-replaced"),
]
ReplacedShare = Annotated[str | None, _model("Fix the share of wrong values.", metavar="X")]
Nu = Annotated[str | None, _model("Degrees of freedom (default 3), or learn.", metavar="X")]
Alpha = Annotated[str | None, _model("Concentration of the Dirichlet t, or learn (default).", metavar="X")]
EdgePrior = Annotated[str | None, _model("Prior probability of an edge, or uniform_size.", metavar="X")]
Scale = Annotated[str | None, _model("Prior scale (default: learned), or covariance.", metavar="X")]
Delta = Annotated[str | None, _model("Prior degrees of freedom; decomposable graphs.", metavar="X")]
SlabScale = Annotated[str | None, _model("Prior scale of an edge's strength; general graphs.", metavar="X")]
Mean = Annotated[str | None, _model("sample (default), robust, approximate, naive or a number.", metavar="X")]
Standardize = Annotated[
    bool | None, _model("Scale columns by median and MAD (default).", "--standardize/--no-standardize")
]

NumChains = Annotated[int | None, _run("Chains (default 4).", metavar="N", min=1)]
NumWarmup = Annotated[int | None, _run("Sweeps to discard in each chain.", metavar="N", min=0)]
NumSamples = Annotated[int | None, _run("Sweeps to keep (default: until converged).", metavar="N", min=1)]
Seed = Annotated[int | None, _run("Fixes the result (default 0).", metavar="N", min=0)]
Checkpoint = Annotated[Path | None, _run("A file to save to and to resume from.", metavar="FILE")]
Progress = Annotated[bool | None, _run("Show a progress bar (default).", "--progress/--no-progress")]

Out = Annotated[Path, _output("The folder for the tables, the result and the report.", metavar="DIR")]
Fdr = Annotated[float | None, _output("False discovery rate of the listed edges (default 0.1).", metavar="X")]
Threshold = Annotated[float | None, _output("Instead, list edges at least this probable.", metavar="X")]
