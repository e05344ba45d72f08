"""What MkDocs adds to the Markdown: a reference page for each public name, and the files that pages link to."""

import ast
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
LINK_OUT_OF_DOCS = re.compile(r"\[(?P<text>[^\]]+)\]\(\.\./(?P<path>[^)#]+)\)")
UNLINKED_NAME = re.compile(r"(?<!\[)`(?P<name>\w+)`")


def public_names() -> dict[str, str]:
    """Each public name, in alphabetical order, with the dotted path of its definition."""
    stub = ast.parse((ROOT / "bayes_secr" / "__init__.pyi").read_text("utf-8"))
    paths = {}
    for statement in stub.body:
        for alias in statement.names:
            if not alias.name.startswith("_"):
                paths[alias.name] = f"bayes_secr.{statement.module}.{alias.name}"
    return {name: paths[name] for name in sorted(paths, key=str.lower)}


def reference_page(name: str) -> str:
    # Two folders, because some file systems cannot tell a class from a function by the case of its name.
    folder = "classes" if name[0].isupper() else "functions"
    return f"reference/{folder}/{name}.md"


def on_config(config: MkDocsConfig) -> None:
    """Fill the last entry of the navigation with the reference pages."""
    (pages,) = config.nav[-1]["Reference"][-1].values()
    pages[:] = [{name: reference_page(name)} for name in public_names()]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the reference pages, and a copy of each notebook or script that a page links to."""
    for name, path in public_names().items():
        files.append(File.generated(config, reference_page(name), content=f"::: {path}\n"))
    pages = [file.content_string for file in files.documentation_pages()]
    for path in {link["path"] for text in pages for link in LINK_OUT_OF_DOCS.finditer(text)}:
        if (ROOT / path).is_file():
            files.append(File.generated(config, f"downloads/{path}", abs_src_path=str(ROOT / path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point links at those copies, and the guide's names at their reference pages."""
    markdown = LINK_OUT_OF_DOCS.sub(_link_to_copy, markdown)
    if page.file.src_uri == "api.md":
        markdown = _with_names_linked(markdown)
    return markdown


def _link_to_copy(link: re.Match[str]) -> str:
    if (ROOT / link["path"]).is_dir():  # A site cannot list a folder.
        return link["text"]
    return f"[{link['text']}](downloads/{link['path']})"


def _with_names_linked(markdown: str) -> str:
    names = public_names()

    def linked(span: re.Match[str]) -> str:
        if span["name"] not in names:
            return span[0]
        return f"[{span[0]}]({reference_page(span['name'])})"

    return UNLINKED_NAME.sub(linked, markdown)
