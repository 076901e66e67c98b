"""Ways to damage a valid file."""

import re

NUMBERS = [
    *["0", "-0", "1", "-1", "2", "0.5", "1,5", "1.000", "0.0000001", "1e-300", "5e-324", "61"],
    *["1e9", "1e15", "1e308", "-1e308", "1e999", "nan", "NaN", "inf", "-inf", "Infinity"],
    *[str(2**it + off) for it in (31, 32, 63, 64) for off in (-1, 0)],
    *["9" * 18, "9" * 400, "9" * 5000, "0" * 5000, "0." + "0" * 400 + "1", "0x10", "1_0"],
    *["\u00b2", "\u0663", "\uff11", "", ".", "-", "1e", "1.2.3", "99:99:99", "9999-12-31"],
]
VALUES = [
    *["null", "true", "false", "[]", "{}", '""', '"x"', "[[]]", "[{}]", "[1, 2]", '["x"]'],
    *['"\\ud800"', '"\\u0000"', "{a = 1}", '{"a": 1}', "1979-05-27", "07:32:00", "none"],
    *['"' + "x" * 5000 + '"', "[" * 200 + "]" * 200, "[" * 3000 + "]" * 3000],
    *["{a=" * 150 + "1" + "}" * 150, '{"a":' * 900 + "1" + "}" * 900],
]
MARKS = [
    *"\0\t\n\r\x0b\x1c\x85 \"'#$%&(),-./:;<=>?@[\\]{|}~\u00a0\u0130\u2028\ufeff\U0001f600",
    *["//[", "%00", "%ff", "&#0;", "&x;", "<a>", "<!--", "<![CDATA[", "a.", ".0", "$Time$"],
]
_REPEATED = [*"0 1\t\n\"',.;:<>[(=$/#aA-", "1 ", "1,", "1.", "a.", " \n", "<a>", '"a', "a=", "a:"]
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[^\W\d]+|\s+|.", re.DOTALL)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_VALUE = re.compile(r'"[^"\n]*"|\[[^][]*\]|\{[^{}]*\}|-?\d+(?:\.\d+)?')
_PIECE = re.compile(r'<[^<>]*>|[\w:-]+ ?= ?(?:"[^"]*"|[^,\s]*),?|"\w+": [^,{}]*,?|.*\n')
_LONG = 30_000


def damaged(chance, content, others):
    """`content` after one to four changes. `others` are files from which pieces may come."""
    text = content.decode("utf-8", "surrogateescape")
    for _ in range(chance.choice([1, 1, 1, 2, 2, 4])):
        other = chance.choice(others).decode("utf-8", "surrogateescape")
        text = chance.choice(_CHANGES)(chance, text, other)[: 10 * _LONG]
    if chance.random() < 0.02:
        return text.encode(chance.choice(["utf-16", "utf-16-be", "utf-32", "cp1252"]), "replace")
    return text.encode("utf-8", "surrogateescape")


def _span(chance, pattern, text):
    spans = [it.span() for it in pattern.finditer(text, 0, 5000)]
    return chance.choice(spans or [(0, 0)])


def _swap(pattern, new):
    def change(chance, text, other):
        start, end = _span(chance, pattern, text)
        return text[:start] + new(chance, text[start:end], other) + text[end:]

    return change


def _borrowed(pattern):
    return lambda chance, old, other: other[slice(*_span(chance, pattern, other))]


def _everywhere(chance, text, other):
    old = text[slice(*_span(chance, _NUMBER, text))]
    return re.sub(rf"\b{re.escape(old)}\b", chance.choice(NUMBERS), text, count=20)


def _long_run(chance, old, other):
    """What a regular expression that backtracks stumbles on."""
    unit = chance.choice([old or " ", chance.choice(_REPEATED)])
    return old + unit * (_LONG // len(unit)) + chance.choice(["", "!"])


def _byte(chance, text, other):
    place = chance.randrange(len(text) + 1)
    new = chance.randbytes(chance.choice([1, 1, 4])).decode("ascii", "surrogateescape")
    return text[:place] + new + text[place + len(new) :]


_CHANGES = [
    *[_swap(_NUMBER, lambda chance, *_: chance.choice(NUMBERS))] * 12,
    *[_swap(_VALUE, lambda chance, *_: chance.choice(VALUES))] * 4,
    *[_swap(_TOKEN, lambda chance, old, _: chance.choice(["", old]) + chance.choice(MARKS))] * 4,
    *[_swap(it, lambda *_: "") for it in (_TOKEN, _PIECE, _PIECE, _VALUE)],
    *[_swap(it, _borrowed(it)) for it in (_TOKEN, _PIECE, _VALUE, _NUMBER)],
    *[_swap(_PIECE, lambda chance, old, other: old + _borrowed(_PIECE)(chance, old, other))] * 3,
    _swap(_PIECE, lambda chance, old, _: old * chance.choice([2, 2, 3, 50])),
    *[_everywhere] * 3,
    *[_swap(_TOKEN, _long_run)] * 3,
    _byte,
    lambda chance, text, _: text[: chance.randrange(len(text) + 1)],
]
