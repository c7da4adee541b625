"""`python -m evacflow.cli.catalogues` updates the translations, and lists what they lack."""

import ast
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

from evacflow.flows.claims import CLAIMS
from evacflow.flows.registry import MODELS
from evacflow.messages import IN_A_PAGE, catalogue

#: The calls whose first few arguments that are text are messages.
_MARKERS = {"tr", "tr_n", "later", "say", "Message", "joined"}
_PACKAGE = Path(__file__).parents[1]
_HEADER = rb"""# Translated by a language model. No speaker of the language has reviewed it.
msgid ""
msgstr "Content-Type: text/plain; charset=utf-8\n"

"""


def messages() -> list[str]:
    """Return every message in the package's code, its template and its scripts."""
    found = [text for model in MODELS.values() for text in (model.title, model.label)]
    found += [claim.short for claim in CLAIMS.values()]
    for path in sorted(_PACKAGE.rglob("*")):
        if path.suffix in (".js", ".j2"):
            found += IN_A_PAGE.findall(path.read_text("utf-8"))
        elif path.suffix == ".py":
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") in _MARKERS:
                    constants = (one.value for one in node.args if isinstance(one, ast.Constant))
                    found += [text for text in constants if isinstance(text, str)]
    return sorted(set(found))


def main() -> None:
    """Rewrite each catalogue with today's messages."""
    for path in sorted(_PACKAGE.glob("messages/*.po")):
        known, entries = catalogue(path.stem), Catalog(charset="utf-8")
        for message in messages():
            entries.add(message, known.get(message, "")).flags.clear()
            if message not in known:
                print(f"{path.name} lacks: {message}")
        with path.open("wb") as file:
            file.write(_HEADER)
            write_po(file, entries, width=0, omit_header=True)


if __name__ == "__main__":
    main()
