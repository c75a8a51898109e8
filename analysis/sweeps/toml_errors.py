"""Says what to write where a sweep's file is not TOML. It is usually Python, or a number as people type it."""

import re

from driven_tracers.model.inputs import InputError

# What a line may hold outside its strings and comments, and the advice for it. The first that fits is given.
_ADVICE = (
    (r"^\s*[\w.-]+\s*:", "write = in place of the colon"),
    (r"=\s*$", "give it a value, or remove the line"),
    (r"\b(?!true|false)(?i:true|false)\b", "write true or false in small letters"),
    (r"\bNone\b", "leave the line out to get the default"),
    (r"\w\(|\dL?\s*(\*|/|\^)", "write out the numbers, as in [0.5, 1, 2e3]; nothing is computed in this file"),
    (r"\(", "write a list in square brackets, as in [5, 15]"),
    (r"(?<![\w.])\.\d|\d\.(?![\d\w])|\d\.e", "write a digit on each side of a decimal point, as in 0.5 or 1.0"),
    (r"=[^\[]*\d,\s*\d", "write a number without commas, as in 1000 or 0.5, and a list in brackets, as in [5, 15]"),
    (r"(?<![\w.+-])0\d", "write a number without zeros in front"),
    (r"[\d\]]\s+[\d\[]|;", "put commas between the entries of a list, as in [5, 15]"),
    (r"[=\[,]\s*(?!true\b|false\b|inf\b|nan\b)[A-Za-z~./]", 'put text in quotes, as in "random"'),
)
_WINDOWS_PATH = "write a path in single quotes, as in 'C:\\rules\\sticky.py:Sticky', or with / in place of \\"
_STRINGS_AND_COMMENT = re.compile(r""""[^"]*"|'[^']*'|#.*""")


def explain_toml_error(text: str, message: str) -> str:
    """The line that the parser's `message` points at, and what to write there."""
    lines = text.rstrip().split("\n")
    place = re.search(r"line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    return f"line {number}, {line[:80]}: {_advice(line, message)}"


def _advice(line: str, message: str) -> str:
    if re.search(r'"[^"]*\\', line):
        return _WINDOWS_PATH
    if re.match("Cannot (overwrite|declare)", message):
        return "this is given twice"
    if message.startswith("Unclosed array") and "end of document" in message:
        return "a list lacks its closing ]"
    bare = _STRINGS_AND_COMMENT.sub(lambda found: "" if found[0].startswith("#") else "_", line)
    if re.search("[\"']", bare):
        return "text needs a quote at both ends"
    for pattern, advice in _ADVICE:
        if re.search(pattern, bare):
            return advice
    cause = re.sub(r" \(at .*\)", "", message)
    return f'this is not TOML ({cause}); write lines such as sites = 100, start = "even" or p = [0.5, 1]'


def refuse_escaped_path(key: str, value: object) -> None:
    """In double quotes, the \\r of a path such as "C:\\rules" is read without complaint, as a control character."""
    for entry in value if isinstance(value, list) else [value]:
        if isinstance(entry, str) and re.search(r"[\b\t\n\f\r]", entry.strip(" ")):
            raise InputError(f"{key} is {entry!r}; {_WINDOWS_PATH}")
