from dataclasses import dataclass
from typing import Annotated

import pytest

from taguchi_app.core.errors import InputError
from taguchi_app.core.schema import NOT_A_KEY, key_names, read_keys


@dataclass
class Keys:
    seed: int = 1
    kind: Annotated[str, NOT_A_KEY] = "array"


def test_a_field_that_is_not_a_key_keeps_its_default_and_cannot_be_written():
    assert key_names(Keys) == ["seed"]
    assert read_keys(Keys, {"seed": 2}) == Keys(2, "array")
    with pytest.raises(InputError, match="Unknown key `kind`"):
        read_keys(Keys, {"kind": "other"})
