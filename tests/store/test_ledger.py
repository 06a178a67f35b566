import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow import StoreError
from ftirflow.ingest.sources.finding import Source
from ftirflow.store.ledger.commits import COMMITS, Ledger, table_of
from ftirflow.store.ledger.rows import new_row, to_columns
from ftirflow.store.location import locate


def commit(ledger, sources, **columns):
    rows = [new_row(Source(name, name, "", 1, 1)) | columns for name in sources]
    ledger.commit(table_of([to_columns(rows)]))


@given(st.lists(st.tuples(st.sets(st.sampled_from("abcde"), min_size=1), st.booleans())))
def test_the_latest_row_of_each_source_counts_however_commits_merge(tmp_path_factory, history):
    location = locate(tmp_path_factory.mktemp("ledger"))
    ledger, expected = Ledger(location), {}
    for number, (sources, merge) in enumerate(history):
        commit(ledger, sources, number=number)
        expected |= dict.fromkeys(sources, number)
        if merge:
            ledger.merge()
    rows = Ledger.read(location).rows.to_pylist()
    assert sorted((row["source"], row["number"]) for row in rows) == sorted(expected.items())


def test_many_commits_stay_few_files(tmp_path):
    ledger = Ledger(locate(tmp_path))
    for number in range(300):
        commit(ledger, [str(number)])
    assert len(list((tmp_path / COMMITS).iterdir())) < 130
    assert Ledger.read(locate(tmp_path)).rows.num_rows == 300


def test_a_second_writer_cannot_replace_a_commit(tmp_path):
    first, second = Ledger(locate(tmp_path)), Ledger(locate(tmp_path))
    commit(first, ["a"])
    with pytest.raises(StoreError, match="another run"):
        commit(second, ["b"])


def test_lost_and_altered_commits_are_reported(tmp_path):
    ledger = Ledger(locate(tmp_path))
    for name in ("first", "second", "third"):
        commit(ledger, [name])
    _, second, third = sorted((tmp_path / COMMITS).iterdir())
    second.write_bytes(second.read_bytes().replace(b"second", b"secund"))
    third.unlink()
    found = Ledger.read(locate(tmp_path), at_least=3)
    assert [problem.split()[-1] for problem in found.problems] == ["altered", "missing"]
    assert found.rows["source"].to_pylist() == ["first"]
