"""Sphinx settings. Build from the checkout's root: sphinx-build -W -c docs . build/site"""

import sknature

project = "sknature"
copyright = "The sknature developers"
release = sknature.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc", "myst_nb"]

# The sources start at the root, so that the same links work here and in a repository's viewer.
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/*.rst", "examples/*.ipynb", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "sknature", "tests"]

myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks are stored with their outputs
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "literal"
html_theme = "furo"
html_title = "sknature"
html_static_path = ["static"]
html_css_files = ["narrow.css"]
