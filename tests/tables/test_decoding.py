# ruff: noqa: RUF001
import codecs

import pytest

from relgraph.errors import RelgraphError, RelgraphWarning
from relgraph.tables import read_text

NAMES = {
    "cp1252": ["Pümpe", "Größe", "pièce usée", "válvula pequeña", "Öl", "à", "Kühler’s"],
    "cp1250": ["čerpadlo", "łożysko", "hűtő", "těsnění", "wał"],
    "cp1254": ["soğutucu", "dişli", "İzmir"],
    "cp1257": ["sūknis", "vožtuvų"],
    "cp1251": ["Насос", "клапан 2", "Lot Б", "ПЛК"],
    "cp1253": ["αντλία", "Βαλβίδα"],
    "cp1255": ["משאבה"],
    "cp1256": ["مضخة"],
    "cp874": ["ปั๊มน้ำ"],
    "cp932": ["ポンプ", "弁A", "軸受", "ギア"],
    "gbk": ["泵", "泵A", "阀门", "冷却系统"],
    "cp949": ["펌프", "밸브 2"],
    "cp950": ["閥門", "預設", "冷卻系統"],
}


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        ("utf-8", b""),
        ("utf-8", codecs.BOM_UTF8),
        ("utf-16-le", codecs.BOM_UTF16_LE),
        ("utf-16-be", codecs.BOM_UTF16_BE),
        ("utf-16-le", b""),
        ("utf-16-be", b""),
        ("utf-32-le", codecs.BOM_UTF32_LE),
    ],
)
def test_unicode(read, encoding, mark):
    assert read(mark + "node\tn\r\nPümpe 泵\t1".encode(encoding)).texts("node")[0] == "Pümpe 泵"


@pytest.mark.parametrize(("page", "name"), [(p, n) for p, names in NAMES.items() for n in names])
def test_a_name_in_a_code_page_is_right_or_refused_with_the_option(read, page, name):
    raw = f"node;n\n{name};1".encode(page)
    assert read(raw, encoding=page).texts("node")[0] == name
    try:
        outcome = read(raw).texts("node")[0]
    except (RelgraphError, RelgraphWarning) as error:
        outcome = str(error)
    assert outcome == name or "encoding=" in outcome


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("cp1252", "Pümpe"),
        ("cp1252", "Größe der Prüfung"),
        ("cp1252", "défaillance"),
        ("cp1252", "40 °C, 5 µm – ok"),
        ("cp1250", "łożysko"),
        ("cp1251", "Насос, клапан, датчик давления, блок питания, щуп"),
    ],
)
def test_a_code_page_that_shows_needs_no_option(read, page, name):
    assert read(f"node;n\n{name};1".encode(page)).texts("node")[0] == name


@pytest.mark.parametrize(
    ("page", "name"),
    [("cp1252", "pièce à tête"), ("cp1252", "válvula pequeña"), ("cp1250", "těsnění, řada 2")],
)
def test_a_code_page_chosen_for_its_language_is_warned_of(read, page, name):
    with pytest.warns(RelgraphWarning, match=f"read as {page}"):
        assert read(f"node;n\n{name};1".encode(page)).texts("node")[0] == name


def test_a_refusal_shows_each_reading(read):
    with pytest.raises(RelgraphError, match=r'"cp1252" for "pièce", .*"cp1250" for "pičce"'):
        read("node;n\npièce;1".encode("cp1252"))


def test_a_stray_byte_in_utf8_is_refused_by_line(read):
    with pytest.raises(RelgraphError, match="line 3: this is not UTF-8"):
        read("node,n\nPümpe,1\n".encode() + b"Zo\xeb,2")


def test_other_files_are_unicode_or_refused(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes("a\r\nü".encode("utf-16"))
    assert read_text(path) == "a\nü"
    for raw in ("ü".encode("cp1252"), b"binary\0file with zeros"):
        path.write_bytes(raw)
        with pytest.raises(RelgraphError, match="Save the file as UTF-8"):
            read_text(path)
