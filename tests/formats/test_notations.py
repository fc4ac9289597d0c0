"""One sequence in each notation. The examples and their energies are published ones."""

import re
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from labs_pce import InputError, check
from labs_pce.formats.sequences.checking import check_content
from labs_pce.formats.sequences.notations import NOTATIONS, convert

signs = st.text("+-", min_size=2, max_size=35)


def mirrored(half):
    flip = {"+": "-", "-": "+"}
    return half + "".join(flip[s] if j % 2 else s for j, s in enumerate(half[-2::-1], 1))


@pytest.mark.parametrize(
    ("text", "given_length", "notation", "length", "energy"),
    [
        ("00011101101", None, "bits", 11, 5),
        ("212a21121234211111111231", None, "runs", 47, 135),
        ("212A21121234211111111231", 47, "runs", 47, 135),
        ("2 1 2 10 2 1 1 2 1 2 3 4 2 1 1 1 1 1 1 1 1 2 3 1", None, "spaced-runs", 47, 135),
        ("0001110001111111000100011", 49, "skew-half", 49, 136),
        ("5 2", 13, "skew-half", 13, 6),
        ("0x0F81FF03DFF1E7BCE6CB9B1517328", 229, "skew-hex", 229, 2810),
    ],
)
def test_published_examples(text, given_length, notation, length, energy):
    (score,) = check(text, given_length)
    assert (score.notation, score.length, score.energy) == (notation, length, energy)


@given(signs, st.sampled_from(list(NOTATIONS)))
def test_every_notation_reads_what_it_writes(sequence, notation):
    sequence = "+" + sequence[:-1]
    if notation.startswith("skew"):
        sequence = mirrored(sequence)
    (score,) = check_content(convert(sequence, notation), len(sequence), notation=notation)
    assert score.sequence == sequence


@given(signs, st.sampled_from(["hex-left", "hex-right", "runs", "spaced-runs", "list"]))
def test_a_notation_left_unsaid_is_found_or_refused_but_not_misread(sequence, notation):
    sequence = "+" + sequence[:-1]
    text = convert(sequence, notation)
    # Zeros and ones are bits unless the notation is given, and one run has no space to show.
    assume(not set(text) <= set("01 ") and "-" in sequence)
    try:
        (score,) = check_content(text, len(sequence))
    except InputError as error:
        assert f"--notation {notation}" in str(error)
    else:
        assert score.sequence == sequence


def test_what_a_notation_cannot_hold_is_refused():
    with pytest.raises(InputError, match="use spaced-runs"):
        convert("+" * 36, "runs")


@pytest.mark.parametrize(
    ("text", "length", "cause"),
    [
        ("1F35", None, "--length.*--notation runs"),
        ("# N = 99, E = 553\n0CF30C003783CBCC8DA92AAD4", None, "hex-right.* or .*hex-left"),
        ("1 10 11 1", None, "--notation bits.* or .*--notation spaced-runs"),
        ("1 2 3 6 9 11", None, "--notation spaced-runs.*--notation indices"),
        ("++–-+", None, "for - or for --"),
        ("FFFF", 13, "does not fit 13 bits"),
        ("+++--+-", 8, "length given is 8, but .* has 7"),
    ],
)
def test_two_readings_or_none_are_refused(text, length, cause):
    with pytest.raises(InputError, match=cause):
        check(text, length)


def test_the_examples_in_the_manual_are_all_barker_13():
    manual = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"^\| `([a-z-]+)` \| `([^`]+)` \|", manual, re.MULTILINE))
    assert set(examples) == set(NOTATIONS)
    for notation, text in examples.items():
        assert check("+++++--++-+-+")[0].to(notation) == text
        assert check(text, 13)[0].sequence == "+++++--++-+-+"
