"""The manual: ``sphinx-build -q -W --keep-going -b html docs docs/_build``. It needs no network."""

import inspect

import skvar

project = "skvar"
release = skvar.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_heading_anchors = 3
# Options such as --value must keep both their hyphens.
smartquotes = False

# Docstrings put single backticks around arguments, as well as around names that have a page.
default_role = "py:obj"
# The docstrings give each type in words. The annotations are aliases that expand to many lines.
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries = False

html_theme = "alabaster"
html_title = f"skvar {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["_static"]
html_sidebars = {"**": ["about.html", "searchfield.html", "navigation.html"]}
html_theme_options = {
    "description": "Value at Risk and Expected Shortfall as scikit-learn estimators",
    "page_width": "1140px",
    "body_max_width": "860px",
    "font_family": "system-ui, sans-serif",
    "font_size": "16px",
    "code_font_size": "0.85em",
    "show_powered_by": False,
}


def skip_foreign_members(app, what, name, member, skip, options):
    """List only the methods that skvar defines. scikit-learn's link to labels of its own manual."""
    if skip or name.startswith("_"):
        return True
    if isinstance(member, property):
        member = member.fget
    is_ours = (getattr(member, "__module__", None) or "").startswith("skvar")
    return None if is_ours and (inspect.isroutine(member) or inspect.isclass(member)) else True


def setup(app):
    app.connect("autodoc-skip-member", skip_foreign_members)
