"""PLINK 2's files: the same table as from a .bed file, or a clear refusal."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pgenlib import PgenWriter

import pyaft
from tests.plink_files import CALLS, CLINIC, FILLED, IDS, NAMES, OUTCOME, Y, opened
from tests.recorded_pgen import FOLDER


def copied(tmp_path, kind="calls"):
    for file in FOLDER.glob(f"{kind}.*"):
        shutil.copy(file, tmp_path)
    return tmp_path / f"{kind}.pgen"


@pytest.mark.parametrize("kind", ["calls", "phased", "compressed", "fixed.pgen"])
def test_plink2s_files_give_the_calls_that_went_in(kind):
    table = pyaft.read_pgen(FOLDER / kind)
    assert (list(table.index), list(table.columns)) == (IDS, NAMES)
    assert_array_equal(table.to_frame(), CALLS)
    assert table.variants.iloc[2].tolist() == ["1", 3, "A", "G"]
    assert_array_equal(table[[5, 2], [7, 3, 30]].to_frame(), CALLS.iloc[[5, 2], [7, 3, 30]])


def test_a_fit_is_that_of_the_filled_matrix_and_predicts_on_a_bed_file(tmp_path):
    fit = pyaft.glmnet(pyaft.read_pgen(FOLDER / "calls"), Y)
    assert_allclose(fit.coef(), pyaft.glmnet(FILLED, Y).coef(), atol=1e-8)
    assert_allclose(fit.predict(opened(tmp_path / "a.bed")), fit.predict(FILLED), atol=1e-10)


def test_folds_on_several_threads_agree_with_a_bed_file(tmp_path):
    tables = pickle.loads(pickle.dumps(pyaft.read_pgen(FOLDER / "calls"))), opened(tmp_path / "a.bed")
    own, bed = (
        pyaft.cv_glmnet("Surv(time, status) ~ .", data=pyaft.cbind(OUTCOME, CLINIC, each), random_state=0, n_jobs=2)
        for each in tables
    )
    assert_array_equal(own.cvm, bed.cvm)


def test_an_index_of_several_blocks_with_long_records(tmp_path):
    calls = np.zeros((70_000, 1101), np.int8)
    calls[::5000] = np.random.default_rng(0).choice([0, 1, 2, -9], (14, 1101))
    with PgenWriter(bytes(tmp_path / "a.pgen"), 1101, variant_ct=len(calls), nonref_flags=False) as writer:
        writer.append_biallelic_batch(calls)
    lines = (f"1\t{k + 1}\trs{k}\tG\tA\n" for k in range(len(calls)))
    (tmp_path / "a.pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n" + "".join(lines))
    (tmp_path / "a.psam").write_text("".join(f"f{k} s{k} 0 0 0 -9\n" for k in range(1101)))
    table = pyaft.read_pgen(tmp_path / "a")
    assert_array_equal(table[:, ::5000].to_frame().fillna(-9).T, calls[::5000])
    assert table.pairs[3] == ("f3", "s3")


@pytest.mark.parametrize(
    ("kind", "message"),
    [("dosages", r"dosages for 1 variant \('rs7'\)"), ("multiallelic", r"two alleles at 1 variant \('rs9'\)")],
)
def test_what_is_not_a_count_of_one_allele_is_refused_by_name(kind, message):
    with pytest.raises(ValueError, match=message):
        pyaft.read_pgen(FOLDER / kind)


@pytest.mark.parametrize("kind", ["calls", "fixed"])
@pytest.mark.parametrize("size", [0, 2, 11, 15, 40, 500, -1])
def test_a_truncated_file_is_refused_at_once(tmp_path, kind, size):
    path = copied(tmp_path, kind)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"truncated|not a whole"):
        pyaft.read_pgen(path)


@pytest.mark.parametrize("suffix", [".psam", ".pvar"])
def test_a_list_that_lacks_a_line_is_refused(tmp_path, suffix):
    listed = copied(tmp_path).with_suffix(suffix)
    listed.write_text("".join(listed.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(ValueError, match="do not belong together"):
        pyaft.read_pgen(tmp_path / "calls")


def test_a_record_that_cannot_be_decoded_names_the_file(tmp_path):
    path = copied(tmp_path)
    stored = bytearray(path.read_bytes())
    stored[20:40] = b"\x44" * 20  # every record's type now says that it lists a few exceptions
    path.write_bytes(stored)
    with pytest.raises(ValueError, match=r"calls\.pgen is damaged"):
        pyaft.read_pgen(path).to_frame()


def test_a_file_that_changes_is_noticed(tmp_path):
    table = pyaft.read_pgen(path := copied(tmp_path))
    path.write_bytes(b"")
    with pytest.raises(ValueError, match="since read_pgen opened it"):
        table.to_frame()


def test_families_are_read_from_their_heading(tmp_path):
    psam = copied(tmp_path).with_suffix(".psam")
    pd.DataFrame({"#FID": "f", "IID": IDS, "SEX": 1}).to_csv(psam, sep="\t", index=False)
    assert pyaft.read_pgen(psam).pairs[1] == ("f", "s1")


def test_each_reader_points_to_the_other(tmp_path):
    with pytest.raises(FileNotFoundError, match="use read_pgen"):
        pyaft.read_bed(FOLDER / "calls.pgen")
    with pytest.raises(FileNotFoundError, match="use read_bed"):
        pyaft.read_pgen(tmp_path / "cohort.bed")
