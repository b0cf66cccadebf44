"""What people from the field type first gets the fix."""

import pytest

from jaxtags.errors import SettingError
from jaxtags.inputs.values import check_names, number

KNOWN = ("model", "game", "beta", "num_tags", "temptation", "r", "factor")


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"K": 0.1}, "Write beta=10."),
        ({"noise": 0}, "Write beta=inf."),
        ({"K": [0.1, 1]}, "which is 1/K."),
        ({"T": 2, "game": "matrix"}, "called temptation."),
        ({"T": 1.5}, "called temptation, which needs game=matrix."),
        ({"T": 2}, "called num_tags, or temptation with game=matrix."),
        ({"r": [3, 3.5]}, "write factor=."),
    ],
)
def test_a_symbol_gets_its_setting(settings, hint):
    with pytest.raises(SettingError) as refused:
        check_names(settings, KNOWN)
    assert str(refused.value).endswith(hint)


@pytest.mark.parametrize(
    ("fields", "hint"),
    [
        (["temptation"], "called temptation."),
        (["num_tags"], "called num_tags."),
        ([], "Choose from model, beta, r, factor."),
    ],
)
def test_a_hint_names_only_what_the_model_has(fields, hint):
    with pytest.raises(SettingError) as refused:
        check_names({"T": 2}, KNOWN, fields, lacks=("game", "num_tags", "temptation"))
    assert str(refused.value).endswith(hint)


def test_a_radius_that_may_be_a_factor_gets_a_warning():
    with pytest.warns(UserWarning, match="r=4: .*factor="):
        check_names({"r": 4}, KNOWN)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("1:2:0.1", "'b=${linspace:1,2,11}'"),
        ("1:0.25:2", "'b=${linspace:1,2,5}'"),
        ("3:6", "'b=${linspace:3,6,count}'"),
        ("", "single quotes"),  # what bash makes of "b=${linspace:3,6,4}"
    ],
)
def test_a_range_gets_linspace(text, hint):
    with pytest.raises(SettingError) as refused:
        number("b", text, 0, 10)
    assert hint in str(refused.value)
