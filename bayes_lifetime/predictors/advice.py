"""What to tell someone whose formula cannot be read or evaluated. Many such formulas are good R."""

import keyword
import re

BACKTICKS = "A column name with spaces or signs goes in backticks: log(`Load (kN)`)."
RIGHT_SIDE_ONLY = (
    "It must be a right-hand side only, such as 'log(stress) + batch'. The times are named in Lifetimes."
)
CONTRASTS = (
    "C takes one column, then any contrasts, as in C(batch, contr.treatment('b')), where 'b' is one of its "
    "levels. For two columns together, write a:b or a * b."
)
LOGIC = "Combine conditions with &, | and ~, each in brackets: I((x > 1) & (x < 3))."

_EXTREMES = "Write np.minimum(a, b) or np.maximum(a, b)."
_POOLING = "Effects that vary by group go in brackets, as a term of their own: x + (1 | lot)."
_INSTEAD = {
    "strata": "Name the column with strata= instead, in a Cox model. "
    'In any other, survreg\'s strata are dispersion="C(site)".',
    "factor as.factor ordered as.character as_factor category categorical": "For categories, write C(…).",
    "relevel": "To choose the reference level, write C(batch, contr.treatment('b')).",
    "interaction": "For an interaction, write a:b or a * b.",
    "frailty frailty.gamma frailty.gaussian": _POOLING,
    "cluster": "For robust errors, name the column with cluster= instead, when you fit by mle().",
    "tt": "For a covariate that changes with age, give start-stop rows with entry=.",
    "surv": RIGHT_SIDE_ONLY,
    "ns s rcs pspline spline": "For a natural spline, write cr(x, df=4).",
    "ln": "The natural logarithm is log(…).",
    "ifelse if_else": "Write np.where(condition, a, b).",
    "pmin pmax": _EXTREMES,
    "as.numeric as.integer as.double": "Numbers need no conversion, and true and false count as 1 and 0.",
    "mean sd": "To centre or standardise a column, write center(x) or scale(x).",
    "cut": "Compute the bands as a column of the data, or compare: I(x > 2).",
}
_USAGE = {
    "C": CONTRASTS,
    "offset": "offset takes one column of numbers, or arithmetic on some: offset(log(area)).",
    "min": _EXTREMES,
    "max": _EXTREMES,
    "poly": "poly takes a column of numbers, and a degree below the number of its values: poly(x, 2).",
    "bs": "bs takes a column of numbers, and df= of 3 or more or knots= inside its range: bs(x, df=4).",
    **{
        name: f"{name} takes a column of numbers, and either knots= inside its range or df= from 2 up to the "
        f"number of its values: {name}(x, df=4)."
        for name in ("cr", "cs", "cc")
    },
    "log": "log takes one column of numbers, and is the natural logarithm. There are also log10 and log2.",
    "I": "I takes one piece of arithmetic on columns of numbers, or a comparison of like with like: I(x**2).",
}
_SYNTAX = {
    r"(?<![\w(])\([^()]*\|[^()]*\)|^[^()|]*\|[^()|]*$": _POOLING,
    r"&&|\|\||!(?!=)": LOGIC,
    r"\$": "Name a column on its own, without its table and $.",
    r"(^|[-+~ ])\.( |$|[-+])": "A dot for all other columns is not supported: name each of them.",
    r"^[^(]*[<>=]": "A comparison goes inside I(…), as in I(x > 2).",
    r"[-+*:/^]\s*(\)|$)|(^|\()\s*[*:/^]|[-+:/]\s*[*:/^]": "An operator lacks a term on one side.",
    r"(^|[-+*:/(])\s*(?![01]\s*([-+]|$))[\d.]+\s*([-+*:/]|$)": "Arithmetic goes in I(…): I(x / 1000).",
    r"^[^(]*,": "Terms are joined by +, not by commas.",
}


def instead_of(function: str) -> str | None:
    """What to write for one of R's functions."""
    if function == "c":
        return "For categories, write C(…). A list is written [1, 2]."
    return next((advice for names, advice in _INSTEAD.items() if function.lower() in names.split()), None)


def usage(function: str | None) -> str:
    if function in _USAGE:
        return _USAGE[function]
    what = "that its columns hold numbers" if function is None else f"the arguments of {function}"
    return f"Check {what}, or compute the term as a column of the data."


def syntax_advice(formula: str) -> str:
    bare = re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'""", "x", formula)
    if re.search("[`\"']", bare):
        return "A backtick or a quotation mark is not closed."
    if any(bare.count(opening) != bare.count(closing) for opening, closing in ("()", "[]", "{}")):
        return "Its brackets do not pair up."
    for function in re.findall(r"([\w.]+)\(", bare):
        if advice := instead_of(function):
            return advice
    if reserved := [word for word in re.findall(r"[(,]\s*(\w+)", bare) if keyword.iskeyword(word)]:
        return f"{reserved[0]} is a word of Python's own. As a column's name, it goes in backticks."
    found = (advice for pattern, advice in _SYNTAX.items() if re.search(pattern, bare))
    return next(found, f"Terms are joined by +, and each is a column or a call such as log(x). {BACKTICKS}")
