"""Builds the manual. New pages and new public names find their way into it without an edit here."""

import inspect
import re
from pathlib import Path

from sphinx import addnodes

import e2vlns as e2
from e2vlns.widget.editor import BoardEditor

project, release = "e2vlns", e2.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
exclude_patterns = ["**/.ipynb_checkpoints"]
html_theme, html_title, html_show_copyright = "furo", "e2vlns", False
html_static_path, html_css_files = ["static"], ["tables.css"]
smartquotes_action = "D"  # dashes only: a label such as "I8" is code to copy

myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks keep their output; `make notebooks` renews it
default_role = "py:obj"  # so that `Board` in a docstring is a link
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say what each argument is, in words
autodoc_inherit_docstrings = False
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_attr_annotations = napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

# The sections of the reference, by the folder that defines a name. Any other folder follows under its own.
SECTIONS = {
    "core": "Puzzles and boards",
    "solver": "Solving and comparing",
    "search": "Searches, stops and results",
    "beam": "Beam search",
    "local": "Local search",
    "cpsat": "CP-SAT",
    "exact": "Exact search",
    "io": "Files",
    "plotting": "Pictures",
    "widget": "The interactive board",
    "alns": "Inside alns",
}


def public_objects(module=e2):
    """Each public class and function under its full name, also those of the public modules."""
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", 0) == module.__name__]
    for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value)
        else:
            yield f"{module.__name__}.{name}", value


def reference():
    sections = {title: [] for title in SECTIONS.values()}
    for name, value in [*public_objects(), (f"{BoardEditor.__module__}.BoardEditor", BoardEditor)]:
        folder = value.__module__.split(".")[1]
        entry = (
            f".. autoclass:: {name}\n   :members:" if inspect.isclass(value) else f".. autofunction:: {name}"
        )
        sections.setdefault(SECTIONS.get(folder, folder.capitalize()), []).append(entry)
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```\n"
        for title, entries in sections.items()
    )


def unlisted_pages(index):
    """A table of contents of the pages that the index does not name."""
    folder = Path(__file__).parent
    pages = [page.stem for page in sorted(folder.glob("*.md")) if page.stem != "index"]
    missing = [page for page in pages if not re.search(rf"^{re.escape(page)}$", index, re.MULTILINE)]
    return "\n```{toctree}\n:hidden:\n:caption: More\n\n" + "\n".join(missing) + "\n```\n" if missing else ""


def complete_page(app, page, source):
    if page == "reference":
        source[0] += reference()
    elif page == "index":
        source[0] += unlisted_pages(source[0])


def show_module_prefix(app, domain, objtype, content):
    """Writes `plotting.to_svg`, since that is not called as `e2.to_svg`."""
    for signature in content.parent.children[:-1]:
        module = (signature.get("module") or "").split(".")
        if len(module) == 2 and not signature.get("class"):
            signature.insert(1 if objtype == "class" else 0, addnodes.desc_addname(text=f"{module[1]}."))


def keep_colons(app, kind, name, value, options, lines):
    """Napoleon takes what stands before a colon in a property's first line for its type, so give it none."""
    if kind == "property" and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    app.connect("source-read", complete_page)
    app.connect("object-description-transform", show_module_prefix)
