"""Sphinx's settings for `make docs`.

The source folder is the repository itself, so a relative link means the same on the site as in a
repository browser.
"""

import sys
from pathlib import Path

import spatialeig

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parents[1] / "tests")]

project = "spatialeig"
release = spatialeig.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "manual"]

root_doc = "README"
include_patterns = [
    "README.md",
    "docs/*.md",
    "docs/reference/*.rst",
    "notebooks/lessons/*.ipynb",
    "notebooks/papers/*.ipynb",
    "spatialeig/datasets/data/CREDITS.md",
]
exclude_patterns = [".*", "build"]

# The two readers fill in the outputs, from the tests' run if there was one.
nb_custom_formats = {".md": "manual.read_page", ".ipynb": "manual.read_notebook"}
nb_execution_mode = "off"
nb_merge_streams = True
# A live panel needs a kernel, so the site shows its still picture.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only: the quotes in a docstring are Python's

default_role = "literal"
# scikit-learn adds these methods to every estimator, with links into its own manual.
ROUTING = "set_fit_request, set_predict_request, set_score_request, set_transform_request"
autodoc_default_options = {"members": True, "exclude-members": ROUTING}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
add_module_names = False
napoleon_custom_sections = ["Returns"]  # ours is a sentence, and not a list of types
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "spatialeig"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_show_search_summary = False  # a browser will not fetch the excerpts from a disk
html_show_copyright = False
html_use_index = False
html_domain_indices = False
