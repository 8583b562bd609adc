"""Sphinx configuration."""

from sklearn_jointscreen import __version__

project = "sklearn_jointscreen"
release = __version__
extensions = [
    "sphinx.ext.autodoc",
    "numpydoc",
    "myst_parser",
    "matplotlib.sphinxext.plot_directive",
]
exclude_patterns = ["_build"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
myst_heading_anchors = 3
plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False
html_show_copyright = False
html_theme_options = {"page_width": "1280px", "body_max_width": "none", "sidebar_width": "300px"}
html_title = "sklearn_jointscreen"
