"""Users' text, made safe to print."""

import unicodedata

# Control characters, lone surrogates, line separators, and the marks that reorder what follows.
_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = frozenset(map(chr, (*range(0x202A, 0x202F), *range(0x2066, 0x206A))))


def plain(text: str) -> str:
    """Return text as one line, with each character that a terminal would act on spelt out."""
    return "".join(
        character.encode("unicode_escape").decode()
        if unicodedata.category(character) in _UNSAFE_CATEGORIES or character in _REORDERING
        else character
        for character in text
    )
