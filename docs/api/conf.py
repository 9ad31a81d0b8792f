"""Sphinx settings for the API reference."""

import sknature

project = "sknature"
release = sknature.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "literal"
