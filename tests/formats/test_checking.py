"""Files and arrays as people have them, and what is reported of them."""

import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labs_pce import InputError, best_known, check
from labs_pce.formats.sequences import checking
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
    "１ １ １ －１ －１ １ －１",
    "TRUE,TRUE,TRUE,FALSE,FALSE,TRUE,FALSE",
    "1110 010",
    "+ + + - - + -",
    "'+++--+-",
    '="1110010"',
    "s = [1, 1, 1, -1, -1, 1, -1];  % Barker",
    "Best sequence of length 7\n-----------\n\n+++--+-  # E = 3\n",
    "Best sequence, found by tabu\n1,1,1,-1,-1,1,-1",
    "Results for N = 3..66\n```text\n3211\n```\n",
    "# N = 7\n+++-\n-+-\n",
    "+++--+-  F = 8.2, PSL = 1, MF = 8.167E+00",
    "# Energy: 3\n# Consecutive entries: 3211\n" + column([1, 1, 1, 0, 0, 1, 0]),
    "spin\n" + column(VALUES, "{1:.18e}"),
    column(VALUES, "{1},0"),
    column(VALUES, '"{1}"'),
    "Generating sequence 12\nbest +++--+-",
    ",0\n" + column(VALUES, "{0},{1}"),
    "# Objective value = 3\n" + column([1, 1, 1, 0, 0, 1, 0], "x#{0} {1}"),
    '{"7": {"energy": 3, "rle": "3211"}}',
    "7-element Vector{Int64}:\n" + column(VALUES, " {1}"),
    "sequence:\n" + column(VALUES, "- {1}") + "energy: 3",
    "\\begin{pmatrix} 1 & 1 & 1 & -1 & -1 & 1 & -1 \\end{pmatrix}",
    "7 & 3 & ${+}{+}{+}{-}{-}{+}{-}$ \\\\",
    "+---+---------+\n| N | bits |\n+---+---------+\n| 7 | 1110010 |\n+---+---------+",
    "\x1b[32mBest\x1b[0m: |1110010> 0.25",
    "Energy 3 at step 1010101\nThe best sequence is 1110010.",
    "s = 1 1 1 -1 -1 1 -1\nC = 0 1 0 1 0 1",
    "id,sequence,sign\n1010101,3211,1",
    "1\n1  # second\n1\n# From element 4\n-1\n\n-1\n1\n-1\n",
    "Low energy\n3 2 1 1",
]
TWO = [
    "+++--+-\n\n11101\n",
    "1,1,1,-1,-1,1,-1\n1,1,1,-1,1,,\n",
    '{"bits": {"0": "1110010", "1": "11101"}, "energy": {"0": 3, "1": 2}}',
    "sequence,sign\n1110010,1\n11101,-1\n",
    "Barker codes\nName;N;E;Sequence\nseven;7;3,0;'+++--+-\nfive;5;2,0;11101\n",
    'length,sequence\n7,"[1, 1, 1, -1, -1, 1, -1]"\n5,3 1 1\n',
    ",0,1,2,3,4,5,6\n0,1,1,1,-1,-1,1,-1\n1,1,1,1,-1,1,,\n",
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
        ("Run 1: E(x)=75 ok", "holds no sequence"),
        ("array([ 1,  1, -1, ..., -1,  1,  1], shape=(2000,))", "cut short"),
        ("x#1 1\nx#2 0\nx#4 1\n", "line 1: the numbers of the elements have a gap"),
        ("1111100110101 1110001001011", "--length 26"),
        ("57 1 1 2 1 3 3", "--notation spaced-runs"),
        ("13\n+++++--++-+-+\n", "line 1.*--notation bits"),
        ("Sequence: 1 1 1 -1\n  -1 1 -1", "--length 7"),
        ("1\n-1\n\n1\n1\n", "--length 4"),
        ("#DIV/0!,1,-1,1\n1,1,1,-1", "line 1, column 1: '#DIV/0!'"),
        ("1\n-1\n(1)\n1\n1", "line 3"),
        ("nan\n1\n-1\n1\n", "line 1, column 1: 'nan'"),
        ("1,-1,oops,1\n1,1,1,-1\n", "line 1, column 6: 'oops'"),
        ("+++--+-\n+x+--+-", "line 2, column 2: 'x'"),
        ("1,1,1,-1\n,1,-1,1\n", "line 2, column 1: an element is empty"),
        ("s1,s2,s3\n1,-1,1\n1,x,1\n", "line 3, column 2: 'x'"),
        ("length,sequence\n7,#NAME?\n", "line 2, column 2.*a spreadsheet"),
        ("1,-1,0", "mix 0 and -1"),
        ("1.1101E+10", "spreadsheet"),
        ("+", "from 2 to"),
        ("[1, -1, 1,", "line 1: a bracket is never closed"),
    ],
)
def test_damage_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=cause):
        check_content(text)


def test_stated_figures_are_checked_not_trusted():
    (score,) = check_content(text := "length,energy,PSL,MF,sequence\n8,4,2,8.0,+++--+-\n")
    assert (score.length, score.energy) == (7, 3)
    assert score.disagreements == (
        "the stated length is 8, but the sequence has length 7",
        "the stated energy is 4, but the sequence has energy 3",
        "the stated peak sidelobe is 2, but the sequence has peak sidelobe 1",
        "the stated merit factor is 8.0, but the sequence has merit factor 8.16666666666667",
    )
    with pytest.raises(InputError, match="stated length is 8"):
        read_one(text)


def test_a_notation_that_is_asked_for_is_found_among_words():
    assert read_one("found 3211 in 0.5 s", notation="runs") == BARKER_7
    with pytest.raises(InputError):
        check_content("7,123,3211", notation="runs")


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
        np.array([VALUES], np.int8).T,
        (np.array([VALUES]) > 0).astype(np.uint8),
    ],
)
def test_arrays_and_npy_files(array, tmp_path):
    np.save(tmp_path / "saved.npy", array)
    assert read_one(array) == read_one(tmp_path / "saved.npy") == BARKER_7


def test_each_row_of_a_matrix_is_a_sequence():
    matrix = np.asfortranarray([[1, 1, -1], [1, -1, 1]])
    for source in (npy(matrix), matrix.tolist()):
        assert [score.sequence for score in check(source)] == ["++-", "+-+"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npy(np.array([1, None]), allow_pickle=True), "pickles"),
        (npy(np.ones(3)).replace(b"(3,), }" + b" " * 11, b"(999999999999,), }"), "damaged"),
        (npy(np.array([1, -1, 2])), "element 3 is 2"),
        (npy(np.ones(101)), "from 2 to 100"),
        ("zz" + "1" * 40, "limit of 100"),
        ("# N = 1000000\n1F35", "from 2 to 100"),
        ("1\n" * 5000, "limit of 100"),
        ("++-\n" * 31, "limit of 30 sequences"),
        ("1 49 49 1\n" * 21, "2000 elements in all"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_limits_and_bad_arrays(content, cause):
    with pytest.raises(InputError, match=cause):
        check_content(content, max_length=100, max_sequences=30)


@pytest.mark.parametrize("limit", ["MAX_WORDS", "MAX_LINES", "MAX_TEXT_WORDS_IN_LINE"])
def test_too_many_words_or_lines_are_refused(monkeypatch, limit):
    monkeypatch.setattr(checking, limit, 200)
    with pytest.raises(InputError, match="limit of 200"):
        check_content("word\n" * 300 + "word " * 300)


def test_pasted_text_is_never_a_path(tmp_path):
    path = tmp_path / "private.txt"
    path.write_text(BARKER_7, encoding="utf-8")
    assert read_one(str(path)) == BARKER_7
    with pytest.raises(InputError):
        check_content(str(path))


@pytest.mark.parametrize("name", ["results", "seq11", "labs13", "best.txt", "13.sol", "runs/13"])
def test_a_mistyped_file_name_is_not_a_sequence(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"name of a file|cannot read"):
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


def test_a_sequence_is_found_in_a_long_row_of_other_numbers():
    assert read_one("27 3.5 " * 100_000 + BARKER_7) == BARKER_7


@pytest.mark.parametrize(
    ("length", "gap", "words"),
    [
        (13, 0, "optimal (proven)"),
        (13, 4, "4 above the proven optimum, 6"),
        (99, -4, "compare it with the latest literature"),
        (108, 0, "(published: 670)"),
        (150, -4, "2018 or earlier"),
        (171, -4, "not the state of the art"),
        (450, 0, "not proven optimal"),
    ],
)
def test_standing_claims_no_more_than_the_table_supports(length, gap, words):
    text = standing(length, best_known(length).energy + gap)
    assert words in text
    assert "record" not in text
    assert "no entry" in standing(1000, 1)


@pytest.mark.parametrize("indent", [None, 1])
def test_a_figure_belongs_to_the_sequence_of_its_own_json_object(indent):
    history = [{"sequence": "+++++++", "energy": 91}, {"energy": 31, "sequence": "++++++-"}]
    text = json.dumps({"energy": 2, "history": history, "sequence": "+++--+-"}, indent=indent)
    assert [len(score.disagreements) for score in check(text)] == [0, 0, 1]
