"""Any text as ASCII that pdflatex typesets with no package."""

import unicodedata

from ..wording import printable

# TeX stops at a box wider than 16383 pt, and a caption of this many code points stays under that.
_LONGEST = 250
_LOWER_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi
    rho varsigma sigma tau upsilon varphi chi psi omega"""
_UPPER_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_MATH = {
    **dict(zip("αβγδεζηθικλμνξπρςστυφχψω", _LOWER_GREEK.split(), strict=True)),
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _UPPER_GREEK.split(), strict=True)),
    **{"ℓ": "ell", "×": "times", "·": "cdot", "±": "pm", "≤": "le", "≥": "ge", "∞": "infty"},
}
_LETTERS = dict(
    zip("ßæÆœŒøØłŁı", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"), strict=True)
)
_COMMANDS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"$\\{name}$" for character, name in _MATH.items()},
    **{character: f"\\{name}{{}}" for character, name in _LETTERS.items()},
    **{character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    # Bare, these would be read as options of the \\ before them, or joined to a neighbour.
    **{character: f"{{{character}}}" for character in "[]*`"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "−": "$-$",
    "°": r"$^\circ$",
    "⁄": "/",
    "–": "{--}",
    "—": "{---}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)


def latex_text(text: str) -> str:
    """A character that LaTeX's own fonts lack is shown by its code point, as in <U+68D2>."""
    text = unicodedata.normalize("NFC", printable(text))
    if len(text) > _LONGEST:
        text = text[:_LONGEST] + "…"
    typeset = [_character(c) or rf"\textless{{}}U+{ord(c):04X}\textgreater{{}}" for c in text]
    return "".join(typeset)


def _character(character: str) -> str | None:
    if character in _COMMANDS:
        return _COMMANDS[character]
    if character.isascii():
        return character
    decomposed = unicodedata.normalize("NFD", character)
    base, accent = decomposed[0], decomposed[1:]
    if base.isascii() and base.isalpha() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{base}}}"
    plainer = unicodedata.normalize("NFKC", character)  # such as a ligature, ½ or the micro sign
    if all(part.isascii() or part in _COMMANDS for part in plainer):
        return "".join(_COMMANDS.get(part, part) for part in plainer)
    return None
