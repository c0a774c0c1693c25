"""Hooks for mkdocs, which make a site of pages that are written to be read in the repository."""

import posixpath
import re
from pathlib import Path

from markdown_it import MarkdownIt
from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"

_OUTSIDE = "repository/"  # where the site keeps the files from outside docs/
_IN_NAV = (ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md")
_IMAGES = (".png", ".svg", ".jpg", ".gif")
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".yml": "yaml", ".service": "ini"}
_LINK_TARGET = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#\s])")
_PUBLIC_NAME = re.compile(r"`((?:pf|pelve_jobs|pelve_storage)\.[\w.]+)`")
GITHUB = MarkdownIt().enable("table")


def _site_path(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return "index.md" if path == DOCS else path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix in (".md", *_IMAGES) else ".md"
    return _OUTSIDE + path.relative_to(ROOT).as_posix() + suffix


def _target(link: str, source: Path) -> Path | None:
    """None for a broken link, which is left for mkdocs to report."""
    path = (source.parent / link).resolve()
    return path if ROOT in path.parents and path.exists() else None


def _as_page(path: Path) -> str:
    """Browsers would download a script or a unit file, so it gets a page that shows it."""
    name = path.relative_to(ROOT).as_posix()
    if path.is_dir():
        files = sorted(file.name for file in path.glob("[!._]*") if file.is_file())
        return f"# {name}/\n\n" + "".join(f"- [`{f}`]({path.name}/{f})\n" for f in files)
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    return f"# {name}\n\n`````{_LANGUAGES.get(path.suffix, 'text')}\n{text}\n`````\n"


def with_site_links(markdown: str, source: Path) -> str:
    folder = posixpath.dirname(_site_path(source))

    def relink(link: re.Match[str]) -> str:
        target = _target(link[0], source)
        return posixpath.relpath(_site_path(target), folder or ".") if target else link[0]

    return _LINK_TARGET.sub(relink, markdown)


def _outside_files(pages: list[Path]) -> set[Path]:
    """What the pages link to outside docs/, and what that links to in turn."""
    found = {path for path in _IN_NAV if path.exists()}
    unread = [*pages, *found]
    while unread:
        source = unread.pop()
        for link in _LINK_TARGET.findall(_as_page(source)):
            target = _target(link, source)
            if target and not target.is_relative_to(DOCS) and target not in found:
                found.add(target)
                unread += [target] if target.is_dir() or target.suffix == ".md" else []
    return found


def _add_unlisted(nav: list, pages: list[str]) -> None:
    """Add each page to its folder's section. The strict build reports a page that has none."""
    sections = [v for item in nav if isinstance(item, dict) for v in item.values()]
    for section in (section for section in sections if isinstance(section, list)):
        folder = posixpath.dirname(section[0])
        section += [p for p in pages if posixpath.dirname(p) == folder and p not in section]


def on_files(files, config):
    pages = sorted(file.src_uri for file in files.documentation_pages())
    _add_unlisted(config.nav, pages)
    for path in sorted(_outside_files([DOCS / page for page in pages])):
        is_image = path.suffix in _IMAGES
        content = path.read_bytes() if is_image else with_site_links(_as_page(path), path)
        inclusion = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _site_path(path), content=content, inclusion=inclusion))
    return files


def with_github_blocks(markdown: str) -> str:
    """Reword what Python-Markdown would read differently from GitHub.

    It needs a blank line before a list or table and four spaces inside an item, and it would show
    the backslash of a pipe that is escaped in a cell's code.
    """
    lines = markdown.split("\n")
    starts = []
    for token in GITHUB.parse(markdown):
        if token.type == "list_item_open":
            first, end = token.map
            padding = " " * (3 - len(token.info + token.markup))
            lines[first + 1 : end] = [line and padding + line for line in lines[first + 1 : end]]
        elif token.type == "tr_open":
            row = token.map[0]
            lines[row] = re.sub("`.*?`", lambda code: code[0].replace(r"\|", "|"), lines[row])
        elif token.level == 0 and token.tag in ("ul", "ol", "table") and token.map:
            starts.append(token.map[0])
    for start in starts:
        lines[start] = "\n" + lines[start]
    return "\n".join(lines)


def with_api_entries(markdown: str) -> str:
    """Link each name in an API page's table to its docstring, and add those below."""
    entries = []

    def link(name: re.Match[str]) -> str:
        path = re.sub(r"^pf\.", "pelve_frames.", name[1])
        entries.append(f"::: {path}")
        return f"[{name[0]}](#{path})"

    lines = [_PUBLIC_NAME.sub(link, x) if x.startswith("|") else x for x in markdown.split("\n")]
    return "\n\n".join(["\n".join(lines), *entries])


def on_page_markdown(markdown, page, config, files):
    path = page.file.src_uri
    if not path.startswith(_OUTSIDE):
        markdown = with_site_links(markdown, DOCS / path)
    markdown = with_github_blocks(markdown)
    return with_api_entries(markdown) if path.startswith("reference/api/") else markdown
