"""Sphinx's settings. Neither the build nor the pages need a network."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = html_title = "trefftzframe"
copyright = "2026, the trefftzframe developers"
release = metadata.version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
extensions += ["formulas", "gallery", "reference"]  # in _ext
exclude_patterns = ["_build"]
html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
python_use_unqualified_type_names = True
add_module_names = False
toc_object_entries_show_parents = "hide"
viewcode_follow_imported_members = True

nitpicky = True
# Other packages' names have no target, since their inventories would have to be downloaded.
nitpick_ignore_regex = [
    ("py:.*", r"(abc|collections|hypothesis|matplotlib|numpy|os|pathlib|scipy|typing)\..*"),
    ("py:class", "Axes|Figure"),
]
# Classes that are not public, but stand in a public signature or among a class's bases.
nitpick_ignore = [
    ("py:class", "trefftzframe.runtime.hooks.Extensible"),
    ("py:class", "trefftzframe.flow.flow_method.FlowMethod"),
    ("py:class", "trefftzframe.analysis.objects.method_matrices.Operators"),
    ("py:class", "trefftzframe.analysis.objects.norm_forms.Grams"),
    ("py:class", "trefftzframe.analysis.objects.oseen_system.OseenSystem"),
    ("py:class", "trefftzframe.analysis.objects.oseen_system.Setting"),
    ("py:class", "trefftzframe.analysis.objects.reduced_spaces.ReducedSpaces"),
    ("py:class", "trefftzframe.embeddings.gauge.ZeroMean"),
    ("py:class", "trefftzframe.embeddings.solver.Accuracy"),
    ("py:class", "trefftzframe.embeddings.truncation.Truncation"),
    ("py:class", "trefftzframe.core.discretisation.Discretisation"),
    ("py:class", "trefftzframe.core.splitting.Projection"),
    ("py:class", "trefftzframe.forms.weak_form.WeakForm"),
]
