"""MkDocs hooks that let the same Markdown serve the repository and the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

# The site's pages that lie at the top of the repository.
FROM_ROOT = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}


def on_files(files: Any, config: Any) -> None:
    """Add those pages, and put every page that the navigation lacks at its end."""
    for page, name in FROM_ROOT.items():
        text = Path(config.config_file_path).with_name(name).read_text(encoding="utf-8")
        files.append(File.generated(config, page, content=text))
    listed = re.findall(r"[\w/-]+\.md", str(config.nav))
    if more := [f.src_uri for f in files.documentation_pages() if f.src_uri not in listed]:
        config.nav.append({"More": more})


def on_page_markdown(markdown: str, **_: Any) -> str:
    for page, name in FROM_ROOT.items():
        markdown = re.sub(rf"\]\((\.\./)?{name}", f"]({page}", markdown)
    # On the pages on tables, a fence also names its file: ```csv fleet.csv
    markdown = re.sub(r"^```\w+ (\S+)$", r'```text title="\1"', markdown, flags=re.M)
    return markdown.replace("](docs/", "](")
