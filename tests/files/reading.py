"""Reading as a user does: with the warnings, and with a message's advice pasted."""

import re
import tomllib
import warnings
from pathlib import Path

import pytest

from wwtjax import InputError
from wwtjax.files import read_series

RECORDS = Path(__file__).parents[1] / "data" / "records"
QUANTITIES = ("Q", "COD", "SNH")


def saved(folder, content):
    path = folder / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def noting(function, *arguments, **options):
    """The function's result, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught)


def read(source, quantities=QUANTITIES, **options):
    return noting(read_series, source, quantities, **options)


def refusal(source, quantities=QUANTITIES, **options):
    with pytest.raises(InputError) as caught:
        read(source, quantities, **options)
    return str(caught.value)


def advice(message, option):
    """The option as the message spells it, parsed as a line of a config."""
    line = re.search(rf"\b{option} = (\{{.*?\}}|\[.*?\"\]|\d+(\.\d+)?)", message)
    return tomllib.loads(line[0])
