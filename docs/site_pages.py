"""MkDocs hooks that add the pages which are not in docs/.

Links are written for a forge, so some lead out of docs/. Each file that they lead to becomes a
page. A link to a missing file is left as it is, for MkDocs to refuse.
"""

import re
from pathlib import Path

import click
from click.testing import CliRunner
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import cohim_xr
from cohim_xr.cli import main

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
ROOT_PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
RELATIVE_LINK = re.compile(r"\[(?P<text>[^][]*)\]\((?P<path>[^):#]+)(?P<anchor>#[^)]*)?\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {"api-reference.md": api_reference(), "command-reference.md": command_reference()}
    for path in [*ROOT_PAGES, *DOCS.glob("*.md")]:
        markdown, sources = with_site_links(path)
        pages[site_name(path)] = markdown
        pages |= {site_name(source): source_page(source) for source in sources}
    for name, markdown in pages.items():
        if on_disk := files.get_file_from_path(name):
            files.remove(on_disk)
        files.append(File.generated(config, name, content=markdown))
    return files


def site_name(path: Path) -> str:
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    # MkDocs leaves out names that start with a dot, such as .ci.
    visible_parts = [part.lstrip(".") for part in path.relative_to(ROOT).parts]
    return ROOT_PAGES.get(path, f"source/{'/'.join(visible_parts)}.md")


def with_site_links(page: Path) -> tuple[str, list[Path]]:
    """Return the page's text for the site, and the source files that it links to."""
    sources = []

    def site_link(link: re.Match[str]) -> str:
        target = (page.parent / link["path"]).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return link[0]
        if target.is_dir():
            return link["text"]
        if site_name(target).startswith("source/"):
            sources.append(target)
        return f"[{link['text']}]({site_name(target)}{link['anchor'] or ''})"

    return RELATIVE_LINK.sub(site_link, page.read_text(encoding="utf-8")), sources


def source_page(path: Path) -> str:
    return f"# `{path.relative_to(ROOT)}`\n\n````\n{path.read_text(encoding='utf-8')}````\n"


def api_reference() -> str:
    names = [f"cohim_xr.{name}" for name in cohim_xr.__all__ if callable(getattr(cohim_xr, name))]
    names += ["cohim_xr.accessor.CohimAccessor", "cohim_xr.plots.Plots"]
    for package in (cohim_xr.compare, cohim_xr.genes, cohim_xr.report, cohim_xr.simulate):
        names += [f"{package.__name__}.{name}" for name in package.__all__]
    names.append("cohim_xr.storage.save_sumstats")
    return "# API reference\n\n" + "".join(f"::: {name}\n\n" for name in names)


def command_reference() -> str:
    sections = ["# Command reference\n"]
    context = click.Context(main)
    for name in main.list_commands(context):
        steps = getattr(main.get_command(context, name), "commands", {})
        for words in [[name, step] for step in steps] or [[name]]:
            done = CliRunner().invoke(
                main, [*words, "--help"], prog_name="cohim-xr", catch_exceptions=False
            )
            sections.append(f"## {' '.join(words)}\n\n```\n{done.output}```\n")
    return "\n".join(sections)
