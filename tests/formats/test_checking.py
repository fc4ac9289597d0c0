"""Files and arrays as people have them, and what is reported of them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labs_pce import InputError, best_known, check
from labs_pce._package import bundled
from labs_pce.formats.sequences import tokens
from labs_pce.formats.sequences.checking import check_content, read_one
from labs_pce.problem.records import standing

BARKER_7, BARKER_5 = "+++--+-", "+++-+"
VALUES = [1, 1, 1, -1, -1, 1, -1]


def column(values, pattern="{1}"):
    return "".join(pattern.format(*pair) + "\n" for pair in enumerate(values, 1))


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


ONE = [
    "1;1;1;−1;−1;1;−1;;",
    "1,0;1,0;1,0;-1,0;-1,0;1,0;-1,0",
    "+1\t+1\t+1\t–1\t–1\t+1\t–1",
    "１ １ １ －１ －１ １ －１",
    "TRUE,TRUE,TRUE,FALSE,FALSE,TRUE,FALSE",
    "1110 010",
    "+ + + - - + -",
    "'+++--+-",
    '="1110010"',
    "array([ 1,  1,  1, -1,\n       -1,  1, -1], dtype=int8)",
    "[ 1.  1.  1. -1.\n -1.  1. -1.]",
    "[\n  1,\n  1,\n  1,\n  -1,\n  -1,\n  1,\n  -1\n]\n",
    "[1]  1  1  1 -1 -1  1 -1",
    "s = [1, 1, 1, -1, -1, 1, -1];  % Barker",
    "Barker 7: +++--+-",
    "Best sequence of length 7\n-----------\n\n+++--+-  # E = 3\n",
    "Best sequence, found by tabu\n1,1,1,-1,-1,1,-1",
    "Results for N = 3..66\n```text\n3211\n```\n",
    "# N = 7\n+++-\n-+-\n",
    "7 3 8.17 3211",
    "7,3,+++--+-",
    "# Energy: 3\n# Consecutive entries: 3211\n" + column([1, 1, 1, 0, 0, 1, 0]),
    "spin\n" + column(VALUES, "{1:.18e}"),
    column(VALUES, "{1},0"),
    column(VALUES, "{1}E+00"),
    column([3, 2, 1, 1]),
    ",0\n" + column(VALUES, "{0},{1}"),
    "value,remark\n" + column(VALUES, "{1},fine"),
    "# Objective value = 3\n" + column([1, 1, 1, 0, 0, 1, 0], "x#{0} {1}"),
    "s1,s2,s3,s4,s5,s6,s7,energy\n1,1,1,-1,-1,1,-1,3\n",
    '{"length": 7, "energy": 3, "sequence": "+++--+-", "seed": 1}',
    '{"sequence": "+++--+-", "history": [{"sequence": "+++++++", "energy": 91}], "energy": 3}',
    '{"7": {"energy": 3, "rle": "3211"}}',
    "7-element Vector{Int64}:\n" + column(VALUES, " {1}"),
    "sequence:\n" + column(VALUES, "- {1}") + "energy: 3",
    "7\n" + column(VALUES),
    "     [,1] [,2] [,3] [,4]\n[1,] 1 1 1 -1\n     [,5] [,6] [,7]\n[1,] -1 1 -1",
    "\\begin{pmatrix} 1 & 1 & 1 & -1 & -1 & 1 & -1 \\end{pmatrix}",
    "7 & 3 & ${+}{+}{+}{-}{-}{+}{-}$ \\\\",
    "+---+---------+\n| N | bits |\n+---+---------+\n| 7 | 1110010 |\n+---+---------+",
    "\x1b[32mBest\x1b[0m: |1110010> 0.25",
    "Energy 3 at step 1010101\nThe best sequence is 1110010.",
    "s = 1 1 1 -1 -1 1 -1\nC = 0 1 0 1 0 1",
    "Sequence: 1 1 1 -1\n  -1 1 -1\nEnergy: 3",
    "id,sequence,sign\n1010101,3211,1",
    "1\n1  # second\n1\n# From element 4\n-1\n\n-1\n1\n-1\n",
    "Low energy\n3 2 1 1",
]
TWO = [
    "+++--+-\n\n11101\n",
    "1,1,1,-1,-1,1,-1\n1,1,1,-1,1,,\n",
    "[[1, 1, 1, -1, -1, 1, -1], [1, 1, 1, -1, 1]]",
    '[\n"+++--+-",\n"+++-+"\n]',
    '["+++--+-", "+++-+"]',
    '{"bits": {"0": "1110010", "1": "11101"}, "energy": {"0": 3, "1": 2}}',
    "sequence,sign\n1110010,1\n11101,-1\n",
    "7 3 3211\n5 2 311\n",
    "# E = 3\n3211\nSecond run:\n# E = 2\n311\n",
    "Barker codes\nName;N;E;Sequence\nseven;7;3,0;'+++--+-\nfive;5;2,0;11101\n",
    'length,sequence\n7,"[1, 1, 1, -1, -1, 1, -1]"\n5,3 1 1\n',
    "N E hex\n7 3 72\n5 2 1D\n",
    ",0,1,2,3,4,5,6\n0,1,1,1,-1,-1,1,-1\n1,1,1,1,-1,1,,\n",
    '{"sequence": "+++--+-"}\n{"sequence": [1, 1, 1, -1, 1]}\n',
]


@pytest.mark.parametrize("text", ONE + TWO)
def test_layouts(text):
    expected = [BARKER_7] if text in ONE else [BARKER_7, BARKER_5]
    for content in (text, text.replace("\n", "\r\n").encode("utf-16")):
        scores = check_content(content)
        assert [score.sequence for score in scores] == expected
        assert not any(score.disagreements for score in scores)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# only a comment\n", "holds no sequence"),
        ("1\n-1\n\n0.5\n1\n", "line 4: '0.5' is not"),
        ("array([ 1,  1, -1, ..., -1,  1,  1], shape=(2000,))", "cut short"),
        ("x#1 1\nx#2 0\nx#4 1\n", "line 1: the numbers of the elements have a gap"),
        ("N,word\n9,111110010\n9,1111x0010\n9,111110010", "line 3"),
        ("1111100110101 1110001001011", r"--length 26\) or several sequences \(--length 13"),
        ("57 1 1 2 1 3 3", "--notation spaced-runs"),
        ("#DIV/0!,1,-1,1\n1,1,1,-1", "line 1.*element 1 is '#DIV/0!'"),
        ("n/a,1,-1,1\n1,1,1,-1", "line 1.*element 1 is 'n/a'"),
        ("1,1,1,1-,1-\n1,1,1,1,1", "line 1.*element 4 is '1-'"),
        ("1,1,-1,1\n1,-1,1,57\n1,1,1,-1", "line 2.*element 4 is '57'"),
        ("0    11111001101...\n1    11100010011...\n", "line 1.*cut short"),
        ("1\n(1)\n1\n", "may be a minus"),
        ("nan\n1\n-1\n", "line 1: 'nan' is not"),
        ("#DIV/0!\n1\n-1\n", "line 1: '#DIV/0!' is not"),
        ('1\n""\n-1\n1\n', "line 2"),
        ("1\n-1\nmissing\n1\n", "line 3: 'missing' is not"),
        ("1,-1,oops,1\n1,1,1,-1\n", "line 1.*element 3 is 'oops'"),
        ("1,1,1,-1\n,1,-1,1\n", "line 2: the first element is empty"),
        ("length,sequence\n7,#NAME?\n", "line 2.* a spreadsheet took the sequence for a formula"),
        ('{"sequence": "++-"', "line 1: this { is never closed"),
        ('{"energy": 3}', "holds no sequence"),
    ],
)
def test_damage_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=cause):
        check_content(text)


@pytest.mark.parametrize(
    "text",
    [
        "# Length: 8\n# Energy: 4\n" + column(VALUES),
        "N=8, E=4\n+++--+-",
        "length,energy,sequence\n8,4,+++--+-\n",
        '[{"length": 8, "energy": 4, "sequence": "+++--+-"}]',
    ],
)
def test_stated_figures_are_checked_not_trusted(text):
    (score,) = check_content(text)
    assert (score.length, score.energy) == (7, 3)
    assert score.disagreements == (
        "the stated length is 8, but the sequence has length 7",
        "the stated energy is 4, but the sequence has energy 3",
    )
    with pytest.raises(InputError, match="stated length is 8"):
        read_one(text)


def test_merit_factors_and_figures_with_no_name_are_checked():
    (score,) = check_content("+++--+-  F = 8.2, PSL = 2")
    assert score.disagreements == (
        "the stated peak sidelobe is 2, but the sequence has peak sidelobe 1",
    )
    assert "merit factor is 8.0" in check_content("+++--+-  F = 8.0")[0].disagreements[0]
    scores = check_content("7 & 3 & 3211\n7 & 7 & 1123\n5 & 2 & 311")
    assert [len(score.disagreements) for score in scores] == [0, 1, 0]


def test_what_is_not_used_is_reported():
    first, second = check_content("Run on Monday\nN,shots,x\n7,57,1110010\n5,3,11101\n# 1010011")
    listed = "'Run on Monday' on line 1, 'shots: 57' on line 3, '1010011' on line 5"
    assert (first.notes, second.notes) == ((f"passed over {listed}",), ())


def test_a_title_that_could_be_a_damaged_element_is_pointed_out():
    assert "passed over 'about" in check("about 1\n1\n-1\n")[0].notes[0]


def test_wrapped_lines_are_pointed_out_and_joined_by_length():
    text = "\n".join(["++-+" * 15, "+--+" * 15, "++-"])
    with pytest.raises(InputError, match=r"--length 123.*--notation bits"):
        check(text)
    assert [score.length for score in check(text, notation="bits")] == [60, 60, 3]
    assert read_one(text, 123) == text.replace("\n", "")


@pytest.mark.parametrize(
    "array",
    [
        np.array(VALUES, ">f4"),
        np.array(VALUES) > 0,
        np.array([VALUES], np.int8).T,
        (np.array([VALUES]) > 0).astype(np.uint8),
    ],
)
def test_arrays_and_npy_files(array, tmp_path):
    np.save(tmp_path / "saved.npy", array)
    assert read_one(array) == read_one(tmp_path / "saved.npy") == BARKER_7


def test_each_row_of_a_matrix_is_a_sequence():
    matrix = np.asfortranarray([[1, 1, -1], [1, -1, 1]])
    for source in (npy(matrix), matrix.tolist(), ["++-", "101"]):
        assert [score.sequence for score in check(source)] == ["++-", "+-+"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.array([1, None]), allow_pickle=True), "no pickles"),
        (npy(np.ones(3)).replace(b"(3,), }" + b" " * 11, b"(999999999999,), }"), "cut short"),
        (npy(np.ones(3))[:20], "damaged"),
        (npy(np.array([1, -1, 2])), "element 3 is 2"),
        (npy(np.ones(101)), "from 2 to 100"),
        ("+" * 101, "100"),
        ("50 51", "limit of 100"),
        ("zz" + "1" * 40, "limit of 100"),
        ("# N = 1000000\n1F35", "from 2 to 100"),
        ("1\n" * 5000, "limit of 100"),
        ("++-\n" * 31, "limit of 30 sequences"),
        ("50 50\n" * 21, "2000 elements in all"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_limits_and_bad_arrays(content, cause):
    with pytest.raises(InputError, match=cause):
        check_content(content, max_length=100, max_sequences=30)


def test_too_many_words_or_brackets_are_refused(monkeypatch):
    monkeypatch.setattr(tokens, "MAX_TOKENS", 200)
    for text in ("\n".join(f"{number:b}" for number in range(100, 300)), "[" * 60):
        with pytest.raises(InputError, match="over 200 words, or 50 nested brackets"):
            check_content(text)


def test_pasted_text_is_never_a_path(tmp_path):
    path = tmp_path / "private.txt"
    path.write_text(BARKER_7, encoding="utf-8")
    assert read_one(str(path)) == BARKER_7
    with pytest.raises(InputError):
        check_content(str(path))


@pytest.mark.parametrize("name", ["results", "seq11", "labs13", "best.txt", "13.sol", "runs/13"])
def test_a_mistyped_file_name_is_not_a_sequence(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"no file named|cannot read"):
        check(name)


@given(st.lists(st.sampled_from([1, -1]), min_size=2, max_size=40))
def test_figures_match_their_definitions(s):
    n, middle = len(s), len(s) // 2
    sidelobes = [sum(s[i] * s[i + k] for i in range(n - k)) for k in range(1, n)]
    (score,) = check(s)
    assert score.energy == sum(c * c for c in sidelobes)
    assert score.merit_factor == n * n / (2 * score.energy)
    assert score.peak_sidelobe == max(map(abs, sidelobes))
    assert score.skew_symmetric == (
        n % 2 == 1 and all(s[middle + j] == (-1) ** j * s[middle - j] for j in range(middle + 1))
    )


def test_a_million_elements():
    n = 1_000_000
    (score,) = check_content("1\n-1\n" * (n // 2))
    assert score.energy == (n - 1) * n * (2 * n - 1) // 6


def test_the_shipped_table_reads_as_it_is():
    path = bundled("data", "records", "best_known.csv")
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    assert [score.energy for score in check(path)] == [int(row["energy"]) for row in rows]


@pytest.mark.parametrize(
    ("length", "gap", "words"),
    [
        (13, 0, "optimal (proven)"),
        (13, 4, "4 above the proven optimum, 6"),
        (99, -4, "compare it with the latest literature"),
        (108, 0, "(published: 670)"),
        (150, -4, "2018 or earlier"),
        (171, -4, "not the state of the art"),
        (449, 0, "not the state of the art"),
        (450, 0, "not proven optimal"),
    ],
)
def test_standing_claims_no_more_than_the_table_supports(length, gap, words):
    text = standing(length, best_known(length).energy + gap)
    assert words in text
    assert "record" not in text


def test_standing_beyond_the_table():
    assert "no entry" in standing(1000, 1)


PIECES = [*'+-01259af,;[]{}"#:=.\n\n \t−', "0x", "N=", "sequence", "energy", "length", "x#1 "]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(ONE + TWO),
    st.integers(0, 60),
    st.lists(st.sampled_from(PIECES), max_size=6).map("".join),
    st.none() | st.integers(2, 20),
)
def test_any_edit_is_scored_within_the_limits_or_refused(text, position, inserted, length):
    try:
        scores = check_content(text[:position] + inserted + text[position:], length, max_length=50)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(2 <= score.length <= 50 and length in (None, score.length) for score in scores)
