"""`ftirflow search`."""

import argparse

from ftirflow.pipelines.commands._answer_options import add_results_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--library",
        nargs="+",
        required=True,
        metavar="SRC",
        help="your reference spectra: results, or folders, files, patterns or zips",
    )
    parser.add_argument(
        "--out",
        metavar="FILE.csv",
        help="the table; its page is FILE.html (default: RESULTS/matches.csv)",
    )
    parser.add_argument("--hits", type=int, default=5, metavar="N", help="a spectrum (default: 5)")
    parser.add_argument(
        "--label",
        metavar="COLUMN",
        help="the column of the library's catalog that names each substance, such as sample_name "
        "(default: the file's name without its extension)",
    )
    parser.add_argument(
        "--paths", nargs="+", metavar="PATTERN", help="only these inputs, folders or patterns"
    )
    add_results_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.models.library import checked_hits
    from ftirflow.pipelines.answers.files import spectra_in, table_path
    from ftirflow.pipelines.answers.library import read_library
    from ftirflow.pipelines.answers.search import family_in, search_store
    from ftirflow.results.export.staging import refuse_to_replace

    hits = checked_hits(arguments.hits)
    out = table_path(arguments.out, arguments.results, "matches.csv", arguments.overwrite)
    page = out.with_suffix(".html")
    if not arguments.overwrite:
        refuse_to_replace([page])
    with spectra_in([arguments.results], arguments.stored) as store:
        catalog = store.samples(paths=arguments.paths).files if arguments.paths else store.catalog
        references = read_library(arguments.library, family_in(catalog), arguments.label)
        lines, is_complete = search_store(store, catalog, references, hits, out)
    print(*lines, sep="\n  ")
    print(f"The hits are in {out}. Open their page in a browser: {page}")
    return 0 if is_complete else 1
