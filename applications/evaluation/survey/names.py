"""The names of raters, images and methods. A store and a CSV file agree on when two of them are the same."""

import unicodedata


def tidy_name(name: str) -> str:
    """One line with single spaces and no control characters, which UTF-8 can hold."""
    text = name.encode("utf-8", "backslashreplace").decode()  # a file's name may hold stray bytes
    plain = "".join(" " if unicodedata.category(each) == "Cc" or each in "\u200b\ufeff" else each for each in text)
    return unicodedata.normalize("NFC", " ".join(plain.split()))


def name_key(name: str) -> str:
    """Equal for names that differ only in letter case, spacing or the width of their letters."""
    return unicodedata.normalize("NFKC", tidy_name(name)).casefold()
