"""Telling the code page of a file that is not UTF-8. The guess is never silent."""

import re
from collections.abc import Mapping
from itertools import islice
from string import ascii_letters

from netdesign_models.core.errors import InputError
from netdesign_models.core.faults import warn

_FOREIGN = re.compile(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*")
_MOST_WORDS = 500

# For each code page, the words that are typical of it. The first that all words fit is taken.
_LATIN = r"(?!.*[^\x00-\x7f]{4})(?=.*[A-Za-z]|.$)"
_SIGNS = "\xa0°€µ«»–—‘’“”„…§©®·×"  # noqa: RUF001
_TYPICAL = {
    "cp1252": _LATIN + rf"[\x40-\x7eÀ-ÖØ-öø-ÿŒœŠšŽžºª{_SIGNS}]+|[{_SIGNS}£²³]+[A-Za-z]*|[A-Za-z]+[²³]",
    "cp1250": _LATIN + rf"[\x40-\x7eÀ-ÖØ-öø-žƒ{_SIGNS}]+",
    "cp1251": rf"[{_SIGNS}№_]*(?:[А-ЯЁЄІЇҐ]?[а-яёєіїґ]+[{_SIGNS}_]*|[А-ЯЁЄІЇҐ]+(?![а-я])[{_SIGNS}_]*)",  # noqa: RUF001
}
_EAST_ASIAN = ("cp932", "cp949", "gbk", "big5")


def guess_code_page(files: Mapping[str, bytes]) -> str:
    """The likeliest code page of files, by name. Only ids and names depend on it, never numbers."""
    words = [word for name, content in files.items() for word in _foreign_words(content, name)]
    code_page = _by_typical_words(words) or _by_statistics(words)
    if code_page is None:
        raise InputError(f"{', '.join(files)}: the text is not UTF-8; name its code page with --encoding")
    sample = words[0].decode(code_page, errors="replace")
    warn(
        f"{', '.join(files)}: not UTF-8, so read as {code_page}, which gives {sample!r}; "
        "if that is wrong, give --encoding"
    )
    return code_page


def _foreign_words(content: bytes, name: str) -> list[bytes]:
    """The first words that are not ASCII."""
    if b"\0" in content[:100]:
        raise InputError(f"{name}: this is not a text file")
    words = []
    for match in islice(_FOREIGN.finditer(content), _MOST_WORDS):
        before = content[max(0, match.start() - 30) : match.start()]
        words.append(before[len(before.rstrip(ascii_letters.encode())) :] + match[0][:200])
    words = list(dict.fromkeys(words))
    strays = [word for word in words if _decoded([word], "utf-8") is None]
    if len(strays) * 2 <= len(words):
        line = content.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(f"{name}, line {line}: not UTF-8, as the rest is; retype it, or give --encoding")
    return words


def _decoded(words: list[bytes], code_page: str) -> list[str] | None:
    try:
        return [word.decode(code_page) for word in words]
    except UnicodeDecodeError:
        return None


def _by_typical_words(words: list[bytes]) -> str | None:
    """A table has only a few names to go by, which is too little for statistics."""
    for code_page, typical in _TYPICAL.items():
        texts = _decoded(words, code_page)
        if texts and all(re.fullmatch(typical, text) for text in texts):
            return code_page
    return None


def _by_statistics(words: list[bytes]) -> str | None:
    from charset_normalizer import from_bytes

    candidates = [*_EAST_ASIAN, *(f"cp{number}" for number in range(1250, 1258)), "cp850", "mac_roman"]
    best = from_bytes(b" ".join(words), cp_isolation=candidates).best()
    if best and best.encoding == "cp949" and _decoded(words, "gb2312"):
        # Korean and Chinese share their bytes, but Chinese read as Korean is not all Hangul.
        return "cp949" if re.fullmatch(r"[\x00-\x7f\uac00-\ud7a3]*", str(best)) else "gbk"
    return best.encoding if best else None
