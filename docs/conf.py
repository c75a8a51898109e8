"""Sphinx's settings. `make docs` reads the whole checkout, so that links work both on the site and in the
repository."""

from importlib.metadata import version as installed

project, release = "driven-tracers", installed("driven-tracers")
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc, include_patterns = "docs/index", ["docs/*.md", "docs/*/*.md", "notebooks/*.ipynb"]

myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # `make notebooks` stores their output

default_role = "literal"  # as in Markdown
autodoc_member_order, autodoc_typehints, add_module_names = "bysource", "none", False
autodoc_inherit_docstrings, napoleon_use_ivar = False, True

html_static_path, html_css_files = ["gallery.css"], ["gallery.css"]
html_theme, html_title, html_show_copyright, html_copy_source = "furo", project, False, False
