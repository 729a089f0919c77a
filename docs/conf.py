"""The site's settings. `make docs` builds it."""

import typer
from pygments.lexers.special import TextLexer

import greenlot
from greenlot.cli import app

project, release = "greenlot", greenlot.__version__
copyright = "The greenlot contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
exclude_patterns = ["_build"]
default_role = "code"
smartquotes = False  # it would make a dash of the -- before a flag

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_output_stderr = "remove"

autodoc_typehints = "none"
autodoc_member_order = "bysource"

html_theme, html_title = "furo", "greenlot"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_copy_source = False


def command_pages():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## {name}\n\n{command.help}\n\n| Argument | Means | Default |\n| --- | --- | --- |"
        for given in command.params:
            is_flag = given.opts[0].startswith("-")
            spelled = " / ".join([*given.opts, *given.secondary_opts]) if is_flag else ""
            value = given.metavar or ("" if is_flag else given.name.upper())
            usage = f"{spelled} {value}".strip().replace("|", "\\|")
            default = "" if given.default in (None, False) else f"`{given.default}`"
            default = "required" if given.required else default
            yield f"| `{usage}` | {given.help or ''} | {default} |"


def add_commands(site, page, source):
    if page == "commands":
        source[0] += "\n" + "\n".join(command_pages())


def setup(site):
    site.add_lexer("csv", TextLexer)
    site.connect("source-read", add_commands)
