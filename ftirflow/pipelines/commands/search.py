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
        metavar="FILE",
        help="a .csv, whose page is FILE.html; for images also .nc or .hdr "
        "(default: RESULTS/matches.csv)",
    )
    parser.add_argument("--hits", type=int, default=5, metavar="N", help="a spectrum (default: 5)")
    parser.add_argument(
        "--label",
        metavar="COLUMN",
        help="the column of the library's catalog that names each substance, such as sample_name "
        "(default: the file's name without its extension)",
    )
    add_results_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.models.library import CAUTION, checked_hits
    from ftirflow.pipelines.answers.files import failures, spectra_in
    from ftirflow.pipelines.answers.library import read_library
    from ftirflow.pipelines.answers.search import family_in, search_store
    from ftirflow.pipelines.images.maps import Maps, table_or_maps
    from ftirflow.pipelines.images.measures import searched
    from ftirflow.results.export.staging import refuse_to_replace

    hits = checked_hits(arguments.hits)
    out = table_or_maps(arguments.out, arguments.results, "matches.csv", arguments.overwrite)
    page = out.with_suffix(".html")
    with spectra_in([arguments.results], arguments.stored) as store:
        maps = Maps(store, arguments.paths, out, arguments.overwrite)
        if not maps.table:
            catalog = maps.rows.assign(kind=maps.rows["variables"].str.split().str[0])
        elif arguments.paths:
            catalog = store.samples(paths=arguments.paths).files
        else:
            catalog = store.catalog[store.catalog["kind"] != "image"]
        if maps.table and not arguments.overwrite:
            refuse_to_replace([page])
        references = read_library(arguments.library, family_in(catalog), arguments.label)
        if maps.table:
            lines, is_complete = search_store(store, catalog, references, hits, maps.table)
            print(*lines, sep="\n  ")
            print(f"The hits are in {maps.table}. Open their page in a browser: {page}")
        mapped = maps.write(lambda image: searched(image, references.library, hits, out))
        if not maps.table:
            failed = [] if arguments.paths else failures(store.catalog)
            mapped.lines.extend([*failed, *references.notes, CAUTION])
            is_complete = references.is_complete and not failed
    for line in mapped.lines:
        print(line)
    return 0 if is_complete and mapped.is_complete else 1
