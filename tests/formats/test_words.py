import datetime

import pytest

from urbansim.formats.footprints import words

STRUCTURES = {
    "wood": "木造 W W造 ｗ造 601 木造・土蔵造 木造瓦葺2階建 Timber W1 木造一部鉄骨造 防火木造 木骨モルタル 木・鉄筋コンクリート造 木造コンクリート屋根 木造(1階鉄筋コンクリート造) 木造ブロック基礎 W+RC 枠組壁工法 601.0",
    "rc": "RC ＲＣ造 603 鉄筋コンクリート造 RC造一部木造 Concrete reinforced_concrete C2L 壁式RC造 RC造3階建 RC造・木造 RC・S造 RC造(壁式) RC造3F",
    "src": "SRC SRC造 602 鉄骨鉄筋コンクリート造 鉄骨・鉄筋コンクリート造 鉄筋鉄骨コンクリート造",
    "steel": "S S造 604 鉄骨造 重量鉄骨造 Steel S1 S2M S・RC 鉄骨造軽量気泡コンクリート板葺 コンクリート充填鋼管造 S造3階",
    "light_steel": "605 軽量鉄骨造 LGS light-steel S3",
    "masonry": "606 CB造 レンガ造・コンクリートブロック造・石造 補強コンクリートブロック造 Brick URM RM1 補強CB造 無筋コンクリート造",
    "non_wood": "610 非木造 non-wood 木造以外 not_wood",
    None: "611 不明 - N/A unknown",
}


@pytest.mark.parametrize("structure", STRUCTURES)
def test_structure_words(structure):
    written = STRUCTURES[structure].split()
    assert {word: words.structure(word, {}) for word in written} == dict.fromkeys(written, structure)


def test_a_users_own_word_comes_first():
    assert words.structure(1.0, {"1": "wood"}) == "wood"
    assert [words.structure(cell, {"1": "wood", "○": "rc"}) for cell in ("01", "1.0", "○", "")] == [
        "wood",
        "wood",
        "rc",
        None,
    ]
    assert words.structure("S", {"s": "masonry"}) == "masonry"


@pytest.mark.parametrize(
    ("year", "written"),
    [
        (
            1981,
            [
                "昭和56年",
                "昭和５６年６月",
                "S56",
                "s56.6.1",
                "昭56",
                "昭和五十六年",
                "昭和五拾六年",
                "S560531",
                "19810000",
                "1981-06-01T00:00:00Z",
                "昭和56年新築",
                "㍼56年",
                1981,
                1981.0,
                "1,981",
            ],
        ),
        (1981, ["1981年", "1981-06-01", "1981/6", "6/1/1981", "19810601", 198106, "1981.6", datetime.date(1981, 6, 1)]),
        (1989, ["平成元年", "H1", "昭和64年"]),
        (2019, ["令和元年", "R1"]),
        (1923, ["大正12年", "T12"]),
        (None, ["0001", 0, 9999, "", "不明"]),
    ],
)
def test_years(year, written):
    assert [words.year(cell, ".") for cell in written] == [year] * len(written)


def test_storeys():
    written = [
        2,
        2.0,
        "２",
        "2階建て",
        "二階建",
        "2F",
        "地上2階地下1階",
        "地下1階付2階建",
        "2階建一部平家",
        "平屋一部2階",
        "2F/B1",
        "木造2階建",
        "平屋",
        9999,
        0,
    ]
    assert [words.storeys(cell, ".") for cell in written] == [2] * 12 + [1, None, None]


@pytest.mark.parametrize(
    ("parse", "cell"),
    [
        (words.year, "56"),
        *(
            (words.year, cell)
            for cell in (
                "昭和56年以前",
                "1971-1980",
                "S46~S55",
                "S00",
                "H56",
                "昭和99年",
                2099,
                "平成5年増築 昭和45年新築",
            )
        ),
        (words.year, "築30年"),
        (words.year, 29738),
        (words.storeys, 2.5),
        (words.storeys, -3),
        (words.size, "12 ft"),
    ],
)
def test_what_is_ambiguous_is_not_guessed(parse, cell):
    with pytest.raises(ValueError, match=str(cell)):
        parse(cell, ".")
