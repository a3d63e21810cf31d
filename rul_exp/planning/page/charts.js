// Small line charts as SVG.
const WIDTH = 240, HEIGHT = 150, LEFT = 40, RIGHT = 10, TOP = 8, BOTTOM = 31;

function shape(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent?.append(node);
  return node;
}

function extent(values) {
  const known = values.filter((value) => value !== null && value !== undefined);
  const low = Math.min(...known), high = Math.max(...known);
  const room = high > low ? 0 : Math.abs(low) / 20 || 1;
  return [low === 0 ? 0 : low - room, high + room];
}

// Medians of three, and the last value: a lone spike runs off the chart and does not set its scale.
function despiked(values) {
  if (values.length < 10) return values;
  const medians = values.slice(2).map((_, i) => values.slice(i, i + 3).sort((a, b) => a - b)[1]);
  return [...medians, values.at(-1)];
}

function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((k) => (high - low) / (k * power) <= most);
  const first = Math.ceil(low / step), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

function plain(value) {
  const size = Math.abs(value);
  if (size && size < 1e-3) return value.toExponential();
  const notation = size >= 1e4 ? "compact" : "standard";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: 6 });
}

const percent = (value) => `${Number((100 * value).toPrecision(6))}%`;

// `line` is [x, y] and `band` is [x, low, high]. `across` and `down` are [value, label].
// `fan` is x and five rising or falling quantiles.
function chart({ line, band, fan, bandClass, across, down, from, top, xName, dates, spiky, yText = plain }) {
  const svg = shape(null, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img" });
  const xs = extent([...line[0], ...((band ?? fan)?.[0] ?? []), down?.[0]]);
  const ys = extent([...(spiky ? despiked(line[1]) : line[1]), ...((band ?? fan)?.slice(1).flat() ?? []), across?.[0], from, top]);
  const x = (v) => (LEFT + (v - xs[0]) / (xs[1] - xs[0]) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const depth = (v) => Math.min(Math.max((ys[1] - v) / (ys[1] - ys[0]), -0.05), 1.03);
  const y = (v) => (TOP + depth(v) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const points = (a, b) => a.flatMap((v, i) => (b[i] === null ? [] : [`${x(v)},${y(b[i])}`]));
  const path = (kind, d) => shape(svg, "path", { class: kind, d });
  const text = (words, px, py, anchor, kind = "") =>
    shape(svg, "text", { x: px, y: py, "text-anchor": anchor, class: kind }, words);

  for (const value of ticks(ys, 5)) {
    path("grid", `M${LEFT},${y(value)}H${WIDTH - RIGHT}`);
    text(yText(value), LEFT - 4, Number(y(value)) + 3, "end");
  }
  if (dates) {
    const digits = xs[1] - xs[0] < 3 * 864e5 ? 16 : 10;
    const day = (value) => new Date(value).toISOString().slice(0, digits).replace("T", " ");
    text(day(line[0].at(-1)), WIDTH - RIGHT, HEIGHT - 18, "end");
    if (line[0].length > 1) text(day(line[0][0]), LEFT, HEIGHT - 18, "start");
  } else {
    for (const value of ticks(xs, 5)) text(plain(value), x(value), HEIGHT - 18, "middle");
  }
  text(xName, (LEFT + WIDTH - RIGHT) / 2, HEIGHT - 4, "middle");
  const area = (kind, at, low, high) => {
    const outline = [...points(at, low), ...points(at, high).reverse()];
    if (outline.length) path(kind, `M${outline.join("L")}Z`);
  };
  if (band) area(bandClass, ...band);
  if (fan) {
    area("range", fan[0], fan[1], fan[5]);
    area("range", fan[0], fan[2], fan[4]);
    path("ahead", `M${points(fan[0], fan[3]).join("L")}`);
  }
  if (down) path("mark", `M${x(down[0])},${TOP}V${HEIGHT - BOTTOM}`);
  if (across) path("mark", `M${LEFT},${y(across[0])}H${WIDTH - RIGHT}`);
  const own = points(...line);
  if (own.length) {
    path("own", `M${own.join("L")}`);
    const [cx, cy] = own.at(-1).split(",");
    if (!down) shape(svg, "circle", { cx, cy, r: 2.6 });
  }
  if (down) text(down[1], x(down[0]) - 3, HEIGHT - BOTTOM - 4, "end", "label");
  if (across) {
    const level = Number(y(across[0]));
    text(across[1], LEFT + 2, level + (level < TOP + 12 ? 11 : -4), "start", "label");
  }
  return svg;
}
