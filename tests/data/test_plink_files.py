"""Reading PLINK files, and finding a model's variants in another cohort's."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.matrix.base import Execution
from tests.narrow_integers import narrow_default_integer
from tests.plink_files import CALLS, CLINIC, FILLED, IDS, NAMES, OUTCOME, Y, opened, write


def test_five_samples_by_hand(tmp_path):
    (tmp_path / "a.b.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b11_10_01_00, 0b10, 0b11_11_11_01, 0b11]))
    (tmp_path / "a.b.bim").write_text("1\tu\t0\t10\tA\tG\nX\tv\t0\t20\tC\tT\n")
    (tmp_path / "a.b.fam").write_text("".join(f"f {name} 0 0 1 -9\n" for name in "abcde"))
    table = pyaft.read_bed(str(tmp_path / "a.b"))
    assert (table.shape, list(table.index), list(table.columns)) == ((5, 2), list("abcde"), ["u", "v"])
    assert table.variants.loc["v"].tolist() == ["X", 20, "C", "T"]
    assert_array_equal(np.asarray(table).T, [[2, np.nan, 1, 0, 1], [np.nan, 0, 0, 0, 0]])
    weights = np.array([4.0, 1, 1, 2, 1])
    matrix = table.blocks[0].matrix.trained(weights)
    means, squares = matrix.sums(weights, Execution())
    assert (means.tolist(), squares.tolist()) == ([1.25, 0], [5.5, 0])
    assert matrix.cross(np.array([[1.0, 4, 0, 0, -1]]), Execution()).tolist() == [[6, 0]]


@pytest.mark.parametrize(
    ("samples", "share"), [(1, None), (6, 1.2), (1027, None), (1027, 1.2), (12_000, 0.1), (17_001, None)]
)
def test_passes_match_bed_readers_numbers(tmp_path, samples, share):
    rng = np.random.default_rng(samples)
    calls = rng.choice([0, 1, 2, np.nan], (samples, 67))
    table = opened(tmp_path / "x.bed", pd.DataFrame(calls).rename(index=str, columns=str))
    rows = np.arange(samples) if share is None else rng.integers(samples, size=1 + int(share * samples))
    x, weights = open_bed(tmp_path / "x.bed").read(dtype=float)[rows], rng.uniform(0.1, 2, len(rows))
    assert_array_equal(np.asarray(table[rows]), x)
    means = np.ma.average(np.ma.masked_invalid(x), axis=0, weights=weights).filled(0)
    x, vectors = np.where(np.isnan(x), means, x), rng.standard_normal((4, len(rows)))
    matrix = table[rows].blocks[0].matrix.trained(weights)
    assert_allclose(matrix.cross(vectors, Execution()), vectors @ x, atol=1e-9)
    assert_array_equal(matrix.cross(vectors, Execution(2)), matrix.cross(vectors, Execution()))
    for other in (weights, weights[::-1].copy()):
        centre = other @ x / other.sum()
        assert_allclose(matrix.sums(other, Execution(2)), [centre, other @ (x - centre) ** 2], atol=1e-9)


def test_choosing_samples_and_variants(tmp_path):
    table, mask = opened(tmp_path / "x.bed"), CLINIC["age"] > 60
    for chosen, expected in [
        (table[5:90:2][::-1], CALLS[5:90:2][::-1]),
        (table[[3, -1]], CALLS.iloc[[3, -1]]),
        (table[mask[::-1]], CALLS[mask]),
        (table[["s9", "s2"], ["rs7", "rs1"]], CALLS.loc[["s9", "s2"], ["rs7", "rs1"]]),
        (table.loc[IDS[::-7]][:, 2:5], CALLS.iloc[::-7, 2:5]),
        (table.loc["s1":"s3", ["rs1"]], CALLS.loc["s1":"s3", ["rs1"]]),
        (table[[]], CALLS[:0]),
        (pickle.loads(pickle.dumps(table[10:20])), CALLS[10:20]),
    ]:
        assert (list(chosen.index), list(chosen)) == (list(expected.index), list(expected.columns))
        assert_array_equal(chosen.to_frame(), expected)
    with pytest.raises(KeyError, match=r"no sample 'rs1'.*table\[:, names\]"):
        table["rs1"]
    with pytest.raises(IndexError, match=r"use \.loc"):
        table[[1001]]


def without_last_line(data):
    return b"".join(data.splitlines(keepends=True)[:-1])


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda data: data[:-7], "x.bed has 2,036 bytes.*need 2,043.*truncated"),
        (".bed", lambda data: data[:2], "x.bed is truncated"),
        (".bed", lambda data: data + b"\0", "x.bed has.*do not belong together"),
        (".bed", lambda data: b"chr1\t" + data, "x.bed is not a PLINK"),
        (".bed", lambda data: data[:2] + b"\0" + data[3:], "x.bed is stored sample by sample"),
        (".bim", without_last_line, "x.bim should have 40 lines"),
        (".bim", lambda data: data + b"1\tlate\n", "x.bim cannot be read"),
        (".bim", lambda data: b"", "x.bim is empty"),
        (".fam", lambda data: data * 2, "x.fam should have 201 to 204 lines"),
        (".fam", without_last_line, "more samples than the 202 that x.fam"),
        (".fam", lambda data: b"FID IID PAT MAT SEX PHENO\n" + data, "x.fam cannot be read"),
    ],
)
def test_files_that_disagree_are_refused_by_name(tmp_path, suffix, damage, message):
    path = write(tmp_path / "x.bed", pd.DataFrame(np.minimum(CALLS, 1 + (CALLS.index == "s0")[:, None])))
    path = path.with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        pyaft.read_bed(path)


def test_a_last_sample_that_looks_like_padding(tmp_path):
    calls = pd.DataFrame(np.minimum(CALLS, 1))
    calls.iloc[-1] = 2
    with pytest.warns(pyaft.DataWarning, match="may hold calls for fewer samples than the 203 that x.fam"):
        assert_array_equal(opened(tmp_path / "x.bed", calls).to_frame(), calls)


@pytest.mark.parametrize("centimorgans", ["", "0.5 "])
def test_lists_as_plink_reads_them(tmp_path, centimorgans):
    path = write(tmp_path / "x.bed", CALLS.iloc[:4, :2])
    fam = b'#FID IID PAT MAT SEX PHENO1\nf a#1 0 0 NA case\r\n\nf\tNA 0 0 M -9 more\n f "c 0 0 1 -9\nf \xe9 0 0 1 -9'
    path.with_suffix(".fam").write_bytes(fam)
    path.with_suffix(".bim").write_text(f"chr1 u#1  {centimorgans}1e+05 A G\nX\tNA {centimorgans}-2 C T\n")
    with pytest.warns(pyaft.DataWarning, match=r"gives 1 variant a negative position \('NA'\)"):
        table = pyaft.read_bed(path)
    assert list(table.index) == ["a#1", "NA", '"c', "é"]
    assert table.variants.T.to_dict("list") == {"u#1": ["chr1", 100000, "A", "G"], "NA": ["X", -2, "C", "T"]}
    assert list(table[:, table.variants["position"] >= 0]) == ["u#1"]


def test_a_long_allele_costs_only_its_own_length(tmp_path):
    calls, peaks = pd.DataFrame(np.ones((4, 3000))).rename(index=str, columns=str), []
    for allele in ("A", "A" * 2000):
        path = write(tmp_path / f"{len(allele)}.bed", calls, {"0": [allele, "G"]})
        tracemalloc.start()
        pyaft.read_bed(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.filterwarnings("ignore:.*missing or repeated")
@pytest.mark.parametrize(
    ("trained", "new"),
    [
        ("23", "X"),
        ("chrX", "x"),
        ("24", "chrY"),
        ("25", "PAR1"),
        ("XY", "X"),
        ("26", "chrM"),
        ("MT", "M"),
        ("chr7", "07"),
    ],
)
def test_chromosomes_in_other_spellings(tmp_path, trained, new):
    def nameless(code):
        places = {"chromosome": [code] * 2, "bp_position": [5, 9]}
        return pyaft.read_bed(write(tmp_path / f"{code}_.bed", CALLS.iloc[:, :2], sid=["."] * 2, **places))

    fit = pyaft.coxph(nameless(trained), Y)
    assert_allclose(fit.predict(nameless(new)), FILLED.iloc[:, :2] @ fit.coef().to_numpy(), atol=1e-12)
    with pytest.raises(ValueError, match="2 variants that the new data cannot supply"):
        fit.predict(nameless("2"))


def test_a_name_in_two_files(tmp_path):
    one = opened(tmp_path / "x.bed", CALLS[["rs0", "rs1"]])
    two = pyaft.read_bed(write(tmp_path / "y.bed", CALLS[["rs2", "rs3"]], {"rs3": "CA"}, sid=["rs2", "rs1"]))
    with pytest.warns(pyaft.DataWarning, match="The parts of cbind have 2 variants whose name is missing or repeated"):
        table = pyaft.cbind(one, two)
    assert list(table) == list(table.variants.index) == ["rs0", "rs1:A:G", "rs2", "rs1:A:C"]
    assert_array_equal(table.to_frame(), CALLS.iloc[:, :4])
    with pytest.raises(ValueError, match="duplicate column names: 'rs0', 'rs1'"):
        pyaft.cbind(one, one)


def test_a_file_that_is_absent_or_has_changed(tmp_path):
    table = opened(tmp_path / "x.bed")
    with (tmp_path / "x.bed").open("ab") as file:
        file.write(b"\0")
    with pytest.raises(ValueError, match=r"x\.bed has changed"):
        pyaft.glmnet(table, Y)
    (tmp_path / "x.fam").unlink()
    with pytest.raises(FileNotFoundError, match=r"x\.fam"):
        pyaft.read_bed(tmp_path / "x.bed")


def test_repeated_names_are_told_apart(tmp_path):
    names, alleles = ["rs0", "rs0", ".", "rs0"], {"rs1": "TA", "rs3": "GA"}
    path = write(tmp_path / "x.bed", CALLS.iloc[:4, :4], alleles, sid=names, fid=list("aabb"), iid=list("1212"))
    with pytest.warns(pyaft.DataWarning, match="FID_IID"), pytest.warns(pyaft.DataWarning, match="4 variants whose"):
        table = pyaft.read_bed(path)
    assert list(table.columns) == ["rs0:A:G", "rs0:A:T", "0:0:A:G", "rs0:A:G#2"]
    assert list(table.index) == ["a_1", "a_2", "b_1", "b_2"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A fit that uses rs0 to rs3 but not rs39, after a trip through a pickle, and its predictions."""
    table = opened(tmp_path_factory.mktemp("training") / "x.bed", alleles={"rs3": "AT"})
    fit = pickle.loads(pickle.dumps(pyaft.glmnet(table, Y, lambda_=0.1)))
    coef = fit.coef(0.1)
    assert coef[:4].all()
    assert not coef["rs39"]
    return lambda new: fit.predict(new, 0.1), coef


def test_variants_are_found_by_name(saved, tmp_path):
    predict, coef = saved
    calls = CALLS[50:70].drop(columns="rs39").iloc[:, ::-1].assign(extra=1.0)
    halves = [opened(tmp_path / f"{k}.bed", calls.iloc[:, k::2], {"rs3": "at", "rs38": "AC"}) for k in (0, 1)]
    found = predict(pyaft.cbind(halves[0], halves[1][::-1]))
    assert list(found.index) == IDS[50:70]
    assert_allclose(found, FILLED[50:70] @ coef)


def test_missing_calls_in_a_frame_or_an_array_are_the_training_mean(saved):
    predict, coef = saved
    for new in (CALLS[:9], CALLS[:9].to_numpy(), pyaft.cbind(CLINIC[:9], CALLS[:9])):
        assert_allclose(predict(new), FILLED[:9] @ coef)


@pytest.mark.parametrize(
    ("alleles", "swapped", "messages"),
    [
        ({"rs0": "GA", "rs3": "TA"}, ["rs0", "rs3"], ["2 variants are swapped"]),
        ({"rs3": "TA"}, ["rs3"], ["1 variant are swapped", "ambiguous .'rs3'"]),
        ({"rs0": "TC", "rs1": "CT"}, ["rs1"], ["swapped", "2 variants on the other strand", "ambiguous .'rs3'"]),
    ],
)
def test_swapped_alleles_and_other_strands(saved, tmp_path, alleles, swapped, messages):
    predict, coef = saved
    new = opened(tmp_path / "x.bed", CALLS.assign(**(2 - CALLS[swapped])), {"rs3": "AT"} | alleles)
    with pytest.warns(pyaft.DataWarning) as caught:
        assert_allclose(predict(new), FILLED @ coef)
    assert len(caught) == len(messages)
    for warning, message in zip(caught, messages):
        assert pd.Series([str(warning.message)]).str.contains(message).all()


def test_an_allele_that_no_sample_has(saved, tmp_path):
    predict, coef = saved
    new = opened(tmp_path / "x.bed", CALLS.assign(rs0=0.0, rs1=0.0), {"rs0": "0G", "rs1": "0A", "rs3": "AT"})
    with pytest.warns(pyaft.DataWarning, match=r"swapped in the new data \('rs1'\)"):
        assert_allclose(predict(new), FILLED.assign(rs0=0, rs1=2) @ coef)


def test_a_name_that_only_the_new_cohort_repeats(saved, tmp_path):
    predict, coef = saved
    calls = pd.concat([CALLS["rs9"].rename("other"), CALLS], axis=1)
    path = write(tmp_path / "x.bed", calls, {"other": "CG", "rs3": "AT"}, sid=["rs0", *NAMES])
    with pytest.warns(pyaft.DataWarning, match="repeated"):
        assert_allclose(predict(pyaft.read_bed(path)), FILLED @ coef)


@pytest.mark.filterwarnings("ignore:.*missing or repeated")
@pytest.mark.parametrize("trained", [["rs0"], ["rs0", "rs1"], ["rs1", "rs0"]])
@pytest.mark.parametrize("new", [["rs0", "rs1"], ["rs1", "rs0"]])
def test_an_insertion_and_a_deletion_of_one_name(tmp_path, trained, new):
    def named_alike(name, columns):
        alleles = {"rs0": ["AT", "A"], "rs1": ["A", "AT"]}
        return pyaft.read_bed(write(tmp_path / name, CALLS[columns], alleles, sid=["v"] * len(columns)))

    fit = pyaft.coxph(named_alike("x.bed", trained), Y)
    assert_allclose(fit.predict(named_alike("y.bed", new)), FILLED[trained] @ fit.coef().to_numpy(), atol=1e-12)
    if len(trained) == 2:
        with pytest.raises(ValueError, match="1 variant that the new data cannot supply"):
            fit.predict(named_alike("z.bed", new[:1]))


@pytest.mark.filterwarnings("ignore:.*(missing or repeated|other strand|swapped)")
@pytest.mark.parametrize(("alleles", "rival"), [("TC", "CG"), ("0G", "CG"), ("CT", "CG"), ("GA", "0G"), ("TC", "0C")])
def test_a_repeated_name_whose_alleles_are_written_otherwise(tmp_path, alleles, rival):
    fit = pyaft.coxph(opened(tmp_path / "x.bed", CALLS[["rs0"]]), Y)
    both = CALLS[["rs1"]].assign(rs0=2 - CALLS["rs0"] if alleles in ("CT", "GA") else CALLS["rs0"])
    one_file = pyaft.read_bed(write(tmp_path / "y.bed", both, {"rs1": rival, "rs0": alleles}, sid=["rs0", "rs0"]))
    two_files = pyaft.cbind(one_file[:, [0]], opened(tmp_path / "z.bed", both[["rs0"]], {"rs0": alleles}))
    for new in (one_file, two_files):
        assert_allclose(fit.predict(new), FILLED[["rs0"]] @ fit.coef())


@pytest.mark.filterwarnings("ignore:.*(missing or repeated|swapped)")
def test_exact_repeats_each_keep_their_own_column(tmp_path):
    calls = CALLS[["rs0", "rs1"]]
    fit = pyaft.coxph(pyaft.read_bed(write(tmp_path / "x.bed", calls, sid=["v", "v"])), Y)
    new = pyaft.read_bed(write(tmp_path / "y.bed", calls.assign(rs0=2 - calls["rs0"]), {"rs0": "GA"}, sid=["v", "v"]))
    assert_allclose(fit.predict(new), FILLED[["rs0", "rs1"]] @ fit.coef().to_numpy(), atol=1e-12)
    with pytest.raises(ValueError, match="1 variant that the new data cannot supply"):
        fit.predict(new[:, [1]])


def test_the_variants_follow_the_columns(tmp_path):
    chosen = pyaft.cbind(CLINIC, opened(tmp_path / "x.bed", alleles={"rs1": "CT"}))[:, ["rs25", "age", "rs1", "rs12"]]
    assert list(chosen.variants["allele_1"].items()) == [("rs25", "A"), ("rs1", "C"), ("rs12", "A")]


def test_a_selected_variant_that_the_cohort_cannot_supply(saved, tmp_path):
    predict, coef = saved
    path = write(tmp_path / "x.bed", CALLS.drop(columns="rs0"), {"rs1": "AC", "rs3": "AT"})
    message = r"lack 'rs0' and have other alleles at 'rs1' \(A/C here, but A/G in training\)"
    with pytest.raises(ValueError, match=message):
        predict(pyaft.read_bed(path))
    with pytest.warns(pyaft.DataWarning, match=message):
        found = predict(pyaft.read_bed(path, absent="mean"))
    assert_allclose(found, FILLED.assign(**CALLS.mean()[:2]) @ coef)


def test_a_variant_inside_a_term_is_matched_too(tmp_path):
    table = pyaft.cbind(OUTCOME, CLINIC, opened(tmp_path / "x.bed"))
    formula = "Surv(time, status) ~ factor(rs0) + rs1 * age"
    frame = table.to_frame().fillna({"rs1": CALLS.dropna(subset="rs0")["rs1"].mean()})
    with pytest.warns(pyaft.DataWarning, match=r"Dropped 20 rows .*\(rs0: 20\)"):
        fit, plain = (pickle.loads(pickle.dumps(pyaft.coxph(formula, data))) for data in (table, frame))
    assert_allclose(fit.predict(table.to_frame()), plain.predict(frame))
    assert_allclose(fit.coef(), plain.coef())
    swapped = opened(tmp_path / "y.bed", 2 - CALLS, dict.fromkeys(NAMES, "GA"))
    with pytest.warns(pyaft.DataWarning, match="2 variants are swapped"):
        assert_allclose(fit.predict(pyaft.cbind(CLINIC, swapped)), plain.predict(frame))
    with pytest.raises(ValueError, match=r"lack 'rs0'\. A variant in a function or an interaction must be"):
        fit.predict(pyaft.cbind(CLINIC, table[:, ["rs1"]]))


def test_a_default_integer_of_32_bits_changes_nothing(tmp_path, monkeypatch):
    def run(path):
        table = opened(path)
        cv = pyaft.cv_glmnet(table, Y, nfolds=3, random_state=0)
        return cv.predict(table[np.array([5, 0, 9], np.int32)])

    wide = run(tmp_path / "wide.bed")
    narrow_default_integer(monkeypatch)
    assert_array_equal(run(tmp_path / "narrow.bed"), wide)
