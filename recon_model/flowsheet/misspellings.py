"""Which names of streams look like slips for one another."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

_SHORTEST_TYPO = 4
_MOST_COMPARED = 8  # feeds under one key, which keeps the search linear
_CHEMICAL_ENDINGS = ("ane", "ene", "yne", "ol", "al", "ate", "ite", "ide")


def near_misses(products: Iterable[str], feeds: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs that differ by case, punctuation or one slip of the keys, but not in their numbers.

    Names one slip apart meet when a letter is struck from each, so no two need be compared
    unless they share such a key.
    """
    index = defaultdict(list)
    for feed in feeds:
        for key in _keys(feed):
            index[key].append(feed)
    for product in products:
        near = dict.fromkeys(
            feed for key in _keys(product) for feed in index.get(key, ())[:_MOST_COMPARED]
        )
        if found := [feed for feed in near if _is_slip(product, feed)]:
            yield product, found[0]


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", name.casefold())


def _keys(name: str) -> list[tuple[tuple[str, ...], str]]:
    numbers = tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name))
    letters = _letters(name)
    struck = range(len(letters)) if len(letters) >= _SHORTEST_TYPO else ()
    return [
        (numbers, text) for text in (letters, *(letters[:k] + letters[k + 1 :] for k in struck))
    ]


def _is_slip(one: str, other: str) -> bool:
    if _letters(one) == _letters(other):
        # A prime or a sign marks a different stream on purpose.
        return re.sub(r"[\w\s.-]", "", one) == re.sub(r"[\w\s.-]", "", other)
    # Short words are labels, as in "feed A" and "feed B" or "HP steam" and "LP steam".
    words = [re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+", name) for name in (one, other)]
    a, b = ([word.casefold() for word in name] for name in words)
    changed = [(x, y) for x, y in zip(a, b, strict=False) if x != y]
    if len(a) != len(b) or len(changed) != 1:
        return False
    x, y = changed[0]
    if max(len(x), len(y)) < _SHORTEST_TYPO or x[0] != y[0]:
        return False
    if len(x) != len(y):
        return True
    wrong = [k for k in range(len(x)) if x[k] != y[k]]
    if len(wrong) == 1:
        # Four-letter words, a last letter used as a label, and chemicals often differ by one.
        chemicals = x.endswith(_CHEMICAL_ENDINGS) and y.endswith(_CHEMICAL_ENDINGS)
        return len(x) > _SHORTEST_TYPO and x[-1] == y[-1] and not (chemicals and x[-3:] != y[-3:])
    return len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(x) == sorted(y)
