"""Sphinx configuration."""

from sklearn_jointscreen import __version__

project = html_title = "sklearn_jointscreen"
release = __version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_parser",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "examples", "templates"]
templates_path = ["templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "ExampleTitleSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "backreferences_dir": "gallery/backreferences",
}

html_theme = "pydata_sphinx_theme"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_show_copyright = html_show_sourcelink = False
long_pages = ["benchmarks", "reference/*"]
html_theme_options = {
    "navbar_align": "left",
    "header_links_before_dropdown": 6,
    "secondary_sidebar_items": {"*": [], "gallery/*": []}
    | {page: ["page-toc"] for page in long_pages},
}
html_sidebars = {page: [] for page in ("index", "quickstart", "benchmarks", "contributing")}
