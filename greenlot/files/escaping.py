"""Users' text for LaTeX and Markdown: it stays text, and pdflatex can always set it."""

import re
import unicodedata

from greenlot.text import printable

GREEK = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "epsilon": "ε", "zeta": "ζ", "eta": "η",
    "theta": "θ", "iota": "ι", "kappa": "κ", "lambda": "λ", "mu": "μ", "nu": "ν", "xi": "ξ",
    "pi": "π", "rho": "ρ", "sigma": "σ", "tau": "τ", "upsilon": "υ", "phi": "φ", "chi": "χ",
    "psi": "ψ", "omega": "ω", "Gamma": "Γ", "Delta": "Δ", "Theta": "Θ", "Lambda": "Λ", "Xi": "Ξ",
    "Pi": "Π", "Sigma": "Σ", "Upsilon": "Υ", "Phi": "Φ", "Psi": "Ψ", "Omega": "Ω",
    "vartheta": "ϑ", "varphi": "ϕ", "varepsilon": "ϵ", "varrho": "ϱ", "varsigma": "ς",
}  # fmt: skip
_SIGNS = {"le": "≤", "ge": "≥", "ne": "≠", "infty": "∞", "approx": "≈"}
_SPELLED = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # after \\, a bracket or a star would be read as its option
    "]": "{]}",
    "*": "{*}",
    "−": "$-$",
}
_SPELLED |= {letter: f"$\\{name}$" for name, letter in (GREEK | _SIGNS).items()}
_ONLY_IN_T1 = "«»ÐðÞþĄąĐđĘęĮįŊŋŲų„‚‹›"
_SPELLED |= {c: rf"{{\fontencoding{{T1}}\selectfont {c}}}" for c in _ONLY_IN_T1}
# What LaTeX can set with no package: most of Latin, and the usual punctuation.
_KNOWN = r" -~¡-ĥĨ-ķĹ-ľŁ-ňŊ-ťŨ-žȘ-ț–—‘’“”†‡•…‰€™" + re.escape("".join(_SPELLED))


def latex_text(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(printable(text).split()))
    pieces = re.split(f"([^{_KNOWN}]+)", text)
    return "".join(
        _other_script(piece) if place % 2 else _spelled(piece) for place, piece in enumerate(pieces)
    )


def _spelled(text: str) -> str:
    spelled = "".join(_SPELLED.get(c, c) for c in text)
    return re.sub(r"([-'])(?=\1)", r"\1{}", spelled)  # or two hyphens would join into a dash


def _other_script(text: str) -> str:
    """XeLaTeX and LuaLaTeX set it as typed. pdflatex would stop, so it gets the code points."""
    codes = "".join(f"{{[}}U+{ord(c):04X}{{]}}" for c in text)
    return rf"\ifdefined\Umathcode{{}}{text}\else{{}}{codes}\fi{{}}"


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", " ".join(printable(text).split()))
