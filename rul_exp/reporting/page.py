"""A self-contained HTML page of notes, tables and plots."""

import base64
import re
from collections.abc import Iterable
from pathlib import Path

import jinja2
import pandas as pd

from rul_exp.atomic import write_text

TEMPLATE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title>
<style>
  body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
         max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
  h1 { font-size: 1.5rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin-top: 2rem }
  .note { background: #fff6e0; border-left: 3px solid #e69f00; padding: .4rem .8rem }
  .caption { color: #59636e; font-size: .9rem; max-width: 44rem }
  .scroll { overflow-x: auto }
  table { border-collapse: collapse; font-variant-numeric: tabular-nums }
  th, td { padding: .2rem .8rem; border-bottom: 1px solid #e1e4e8; text-align: right }
  td { white-space: nowrap } details td, td:first-child { white-space: normal }
  tr > :first-child, details td { text-align: left }
  img { max-width: 100%; margin: .5rem; vertical-align: top; zoom: .62 }
  summary { cursor: pointer; font-weight: 600; margin-top: 1rem }
</style>
{% macro grid(table) -%}
<div class="scroll"><table>
<tr>{% for name in table.columns %}<th>{{ name }}</th>{% endfor %}</tr>
{% for row in table.values %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}</table></div>
{%- endmacro %}
<h1>{{ title }}</h1>
<p>{{ lead }}</p>
{% for note in notes %}<p class="note">{{ note }}</p>{% endfor %}
{% for heading, table in tables.items() %}<h2>{{ heading }}</h2>
{% if heading in captions %}<p class="caption">{{ captions[heading] }}</p>{% endif %}
{{ grid(table) }}{% endfor %}
<h2>Plots</h2>
{% for name, data in plots.items() %}<img alt="{{ name }}" src="data:image/png;base64,{{ data }}">
{% endfor %}
{% for heading, table in appendix.items() %}
<details><summary>{{ heading }}</summary>{{ grid(table) }}</details>
{% endfor %}
</html>
"""


def write_page(
    path: Path,
    title: str,
    lead: str,
    notes: list[str],
    tables: dict[str, pd.DataFrame],
    plots: list[Path],
    appendix: dict[str, pd.DataFrame],
    captions: dict[str, str] | None = None,
) -> None:
    images = {plot.stem: base64.b64encode(plot.read_bytes()).decode() for plot in plots}
    page = jinja2.Template(TEMPLATE, autoescape=True).render(
        title=title,
        lead=lead,
        notes=notes,
        tables=tables,
        plots=images,
        appendix=appendix,
        captions=captions or {},
    )
    write_text(path, page)


def number(value: float | None) -> str:
    """Three or four significant digits, and a dash for what is absent."""
    if value is None or value != value:
        return "-"
    if abs(value) >= 1e7:
        return f"{value:.2e}"
    if float(value).is_integer() or abs(value) >= 1000:
        return f"{value:.0f}"
    if abs(value) >= 1:
        return f"{value:.2f}"
    return f"{value:.3f}" if abs(value) >= 0.01 else f"{value:.2g}"


def markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[object]) -> str:
        escaped = (re.sub(r"([\\|<*`$\[])", r"\\\1", str(cell)) for cell in cells)
        return f"| {' | '.join(escaped)} |"

    rule = "|" + "---|" * len(table.columns)
    return "\n".join([line(table.columns), rule, *(line(row) for row in table.to_numpy())])
