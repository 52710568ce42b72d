import pytest

from wwtjax import InputError
from wwtjax.files import InputWarning, read_text

CHINESE, WESTERN = "时间,氨氮\n0,31.5\n", "Größe,Q (m³/d),T °C,débit\n0,1,2,3\n"


def saved(folder, data):
    (folder / "file.txt").write_bytes(data)
    return folder / "file.txt"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode(tmp_path, encoding, newline):
    assert (
        read_text(saved(tmp_path, CHINESE.replace("\n", newline).encode(encoding)))
        == CHINESE
    )


@pytest.mark.parametrize(
    ("text", "encoding"), [(CHINESE, "gb18030"), (WESTERN, "cp1252")]
)
def test_a_guessed_code_page_is_announced(tmp_path, text, encoding):
    with pytest.warns(InputWarning, match=encoding):
        assert read_text(saved(tmp_path, text.encode(encoding))) == text


def test_another_code_page_must_be_named(tmp_path):
    path = saved(tmp_path, "t\nрасход\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*`encoding`"):
        read_text(path)
    assert read_text(path, encoding="cp1251") == "t\nрасход\n"
    with pytest.raises(InputError, match="Unknown encoding"):
        read_text(path, encoding="klingon")


def test_what_is_not_a_text_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="binary"):
        read_text(saved(tmp_path, bytes(range(256))))
    with pytest.raises(InputError, match="limit"):
        read_text(saved(tmp_path, b"x" * 101), max_bytes=100)
