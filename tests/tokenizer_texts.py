"""Texts on which to compare tokenizers: realistic ones, seeded random ones, and a sweep over Unicode."""

import json
import random
import string
import sysconfig
from pathlib import Path

PROSE = [
    "It's 9:45, and they'LL say “we've shipped v2.10.3”—WON'T they? I'd guess 1234567 users… (see §4).",
    "Größenwahn und Straßenbahnhaltestellen; l'été à Noël, ça coûte 12,50 €. İstanbul'da ılık bir gün.",
    "Съешь ещё этих мягких французских булок. ΟΔΥΣΣΕΥΣ έφτασε στην Ιθάκη.",
    "今天的天气很好，我们去公园散步吧。東京タワーは３３３メートルです。ﾊﾟｿｺﾝ 오늘 날씨가 좋네요.",
    "مَرْحَبًا بالعالم ١٢٣٤ שָׁלוֹם עוֹלָם नमस्ते दुनिया, क्षत्रिय क़िला สวัสดีชาวโลก Tiếng Việt rất đẹp",
    "👩‍👩‍👧‍👦 🇳🇱🇯🇵 1️⃣ ❤️‍🔥 👍🏽 𝕳𝖊𝖑𝖑𝖔 ﬁnal ㍿ ½ ² Ⅻ",
    "<table>\n\t<tr><td>a</td> </tr>\r\n</table>\n\n\n    https://example.com/a_b?c=1&d=%20#e /usr/bin/\n/tmp",
    "",
]

# Each pool holds characters that some rule treats specially.
POOLS = [
    string.ascii_lowercase,
    string.ascii_letters,
    string.digits + "٣५９²½Ⅷ〇",
    string.punctuation,
    " ",
    "  \t\n\r",
    " \n\x0b\x0c\x1c\x85\xa0\u1680\u180e\u2003\u2028\u2029\u202f\u3000▁",
    "\x00\x01\x1b\x7f\x80\x9f\xad\u200b\u200c\u200d\u2060\ufeff\ufffd\uffff\ue000\u0378\U000e0041\U0010ffff",
    "éÉñßẞſKİıǅΣςʕʰªÅĠĊяЯ",
    "ae\u0300\u0301\u0308\u0316\u0323\u0327\u0338\u0340\u0344\u0345\u034f\u05b0\u20e3\ufe0f\u0897\u1ab0\u1df6\u1acf",
    "中文字龥龦㐀𠀀豈あがカ・ーｶﾞ゛\u3099\u3040。，",
    "한글가\u1100\u1161\u11a8\u1112\u1175\u11c2ㄱㅏ",
    "कषक़\u094d\u093c\u093f\u09c7\u09be\u0b47\u0b56\u0dd9\u0dcf\u0dca\u0e33\u0f71\u0f73\u0600بُ",
    "😀👍🏽🇺🇸❤™©…—’«€≠<=ﬁ㎏",
    "\U00011935\U00011930\U000105d2\u0307\U00016d67\U0001611e\u088f\ua7ce\U00010940\U000323b0\U00011de0",
]
FRAGMENTS = [
    *("'s", "'T", "'re", "'VE", "'m", "'lL", "'d", "'ſ", "'l", "'", "\r\n", "\n\n", "    ", "/\n/", "<0x41>", "##ing"),
    *(" the", " do not", " n't", "Hello", "HTTPServer", "camelCase", "snake_case", '{"a": [1, 2.5]}', "> </", "..."),
]


def realistic() -> list[str]:
    """Prose in many scripts, and code, JSON and English from Python's own library."""
    library = Path(sysconfig.get_path("stdlib"))
    code = [(library / name).read_text("utf-8") for name in ("textwrap.py", "json/decoder.py", "statistics.py")]
    records = [{"id": 7919 * i, "score": i / 7, "text": text, "tags": [None, True]} for i, text in enumerate(PROSE)]
    return [*PROSE, *code, json.dumps(records), json.dumps(records, indent=2, ensure_ascii=False), "\n".join(PROSE) * 3]


def random_texts(seed: str, count: int, added_tokens: list[str]) -> list[str]:
    """Strings made of runs from the pools, fragments, added tokens whole and cut, and any code point."""
    rng = random.Random(seed)

    def part() -> str:
        roll = rng.random()
        if roll < 0.66:
            return "".join(rng.choices(rng.choice(POOLS), k=rng.choice((1, 1, 2, 3, 5))))
        if roll < 0.86:
            return rng.choice(FRAGMENTS)
        if roll < 0.92 and added_tokens:
            token = rng.choice(added_tokens)
            return token if roll < 0.90 else token[: rng.randrange(len(token))]
        if roll < 0.993:
            code = rng.randrange(rng.choice((0x800, 0x3400, 0x20000, 0x110000)))
            return "" if 0xD800 <= code <= 0xDFFF else chr(code)
        unit = "".join(rng.choices(rng.choice(POOLS), k=rng.choice((1, 2, 40))))
        return unit * rng.randrange(1, 4 if roll < 0.996 else 20)

    parts = [part() for _ in range(count)]
    ascii_parts = [text for text in parts if text.isascii()]
    # The splitters have a path of their own for long stretches of ASCII.
    return [
        "".join(rng.choices(parts, k=rng.randint(1, 5)) if i % 50 else rng.choices(ascii_parts, k=40))
        for i in range(count)
    ]


def sweep(template: str) -> list[str]:
    """Each code point of the planes in use, put in the template, but for most of the large uniform blocks."""
    uniform = [(0x3410, 0x4DB0), (0x4E10, 0x9F90), (0xAC40, 0xD780), (0xE010, 0xF8F0), (0x17010, 0x187E0)]
    skipped = {code for first, last in [*uniform, (0xD800, 0xE000)] for code in range(first, last)}
    codes = [code for code in range(0x20000) if code not in skipped]
    codes += [*range(0x20000, 0x34000, 16), *range(0x2F800, 0x2FA20), *range(0xE0000, 0xE0200), 0xF0000, 0x10FFFF]
    return ["".join(template.replace("_", chr(code)) for code in codes[i : i + 16]) for i in range(0, len(codes), 16)]
