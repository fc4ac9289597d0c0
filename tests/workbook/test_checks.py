import pytest

from labs_pce import workbook as wb


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ("", "Nothing to check yet. Define twice"),
        ("twice = lambda x: [x, x]", "Right!"),
        ("twice = lambda x: (x + 1e-9, x)", "Right!"),
        ("twice = lambda x: [x, 1]", "twice(2) gives [2, 1], and should give [2, 2].\nHint: Two."),
        ("twice = lambda x: x", "gives 1, and should give [1, 1]"),
        ("twice = lambda x: ['a', 'b']", "Not yet"),
        ("twice = lambda x: [x, [x]]", "Not yet"),
        ("twice = lambda x: [float('nan')] * 2", "Not yet"),
        ("twice = lambda x: None", "Is a return missing?"),
        ("twice = lambda x: typo", "stops with NameError: name 'typo'"),
    ],
)
def test_an_answer_is_judged_and_never_raises(answer, said, capsys):
    check = "wb.check_answer({'twice(1)': [1, 1], 'twice(2)': [2, 2]}, hint='Two.')"
    exec(f"{answer}\n{check}", {"wb": wb})
    assert said in capsys.readouterr().out
