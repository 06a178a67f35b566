"""The options of every command that transforms interferograms."""

import argparse
from typing import TYPE_CHECKING, Any

from ftirflow.fourier.methods.options import (
    METHODS,
    NONLINEARITY_MODES,
    PHASES,
    STORED_RESULTS,
    STRAY_LIGHT_MODES,
    WINDOWS,
    Options,
)

if TYPE_CHECKING:
    from ftirflow.ingest.text.options import TextOptions


def add_processing_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `processing_options` reads, and `--reference`."""
    group = parser.add_argument_group("processing (by default, as each file's own settings say)")
    group.add_argument(
        "--method",
        default="opus",
        metavar="|".join(METHODS),
        help="opus (default) computes as OPUS does; pw is the plain power spectrum of two "
        "double-sided sweeps, with window b3 and zero fill 2; stored recomputes nothing, and "
        "gives every file's result as its own software shows it",
    )
    group.add_argument(
        "--stored",
        metavar="|".join(STORED_RESULTS),
        help="what a file without an interferogram gives: its final result, with OPUS's edits "
        "(default), or the plain ratio",
    )
    group.add_argument(
        "--stray-light",
        metavar="|".join(STRAY_LIGHT_MODES),
        help="correct an integrating sphere's stray light where OPUS did (default), or never",
    )
    group.add_argument(
        "--apod",
        metavar="WINDOW",
        help=f"the window: {', '.join(WINDOWS)}, or a SciPy window such as kaiser:8",
    )
    group.add_argument("--zf", metavar="N", help="the zero-fill factor")
    group.add_argument("--phase", metavar="MODE", help=f"phase correction: {', '.join(PHASES)}")
    group.add_argument("--phase-resolution", metavar="CM-1", help="resolution of the Mertz phase")
    group.add_argument(
        "--nonlinearity",
        default="file",
        metavar="|".join(NONLINEARITY_MODES),
        help="correct the detector's nonlinearity where the file asks for it (default), wherever "
        "the interferogram shows it, or never",
    )
    group.add_argument(
        "--reference", metavar="FILE", help="a background to use in place of each file's own"
    )


def add_atmosphere_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `atmosphere_setting` reads."""
    group = parser.add_argument_group("water vapour and carbon dioxide")
    group.add_argument(
        "--compensate-atmosphere",
        action="store_true",
        help="remove their lines, as each file's background shows them. It starts from the plain "
        "ratio, as --stored raw does",
    )
    group.add_argument(
        "--vapour",
        "--vapor",
        metavar="FILE",
        help="compensate with the lines in this spectrum of air, or background, from the same "
        "instrument",
    )


def atmosphere_setting(arguments: argparse.Namespace, text: "TextOptions") -> Any:
    """Return the setting, or None. It may set `--stored`, so call it before reading that."""
    if not (arguments.compensate_atmosphere or arguments.vapour):
        return None
    from ftirflow.pipelines.batch.atmosphere import setting_for

    # OPUS's final result may be compensated or smoothed, and its lines then fit no background.
    if arguments.stored is None and processing_options(arguments).method != "stored":
        arguments.stored = "raw"
    return setting_for(arguments.vapour, processing_options(arguments), text)


def processing_options(arguments: argparse.Namespace) -> Options:
    """Return the checked options. A mistyped one raises an error that lists the choices."""
    return Options(
        method=arguments.method,
        apod=arguments.apod,
        zf=arguments.zf,
        phase=arguments.phase,
        phase_resolution=arguments.phase_resolution,
        nonlinearity=arguments.nonlinearity,
        stored=arguments.stored,
        stray_light=arguments.stray_light,
    )
