// The table and the cards. The user's text goes in through textContent, and so stays text.
const data = JSON.parse(document.getElementById("data").textContent);
const count = data.units.unit.codes.length;
const ROWS = 15, CARDS = 6, PRINTED_ROWS = 500, PRINTED_CARDS = 40;
const find = (selector) => document.querySelector(selector);
const whole = (number) => number.toLocaleString("en");

function cell(column, row) {
  const values = data.units[column];
  return values.codes ? values.texts[values.codes[row]] : values[row];
}

function add(parent, tag, kind = "", text = "") {
  const node = parent.appendChild(document.createElement(tag));
  node.className = kind;
  node.textContent = text;
  return node;
}

const view = { rows: [], limit: ROWS, column: null, sign: 1 };

function choose() {
  const words = find("#search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const searched = ["unit", "reasons", "mode", "caveat", "state"];
  const matches = (row) => {
    const text = searched.map((column) => cell(column, row)).join("\n").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  view.rows = Array.from({ length: count }, (_, row) => row);
  if (words.length) view.rows = view.rows.filter(matches);
  if (view.column) {
    const names = new Intl.Collator("en", { numeric: true }).compare;
    const compare = view.column.endsWith("_key") ? (a, b) => a - b : names;
    const empty = (value) => value === null || value === "";
    view.rows.sort((first, second) => {
      const a = cell(view.column, first), b = cell(view.column, second);
      return empty(a) || empty(b) ? empty(a) - empty(b) : view.sign * compare(a, b);
    });
  }
  showRows(view.limit = ROWS);
}

function showRows(limit) {
  const body = find("#fleet tbody"), shown = view.rows.slice(0, limit);
  body.replaceChildren();
  for (const row of shown) {
    const state = cell("state", row), line = add(body, "tr", state), name = add(line, "td", "unit");
    if (row < data.cards.length) add(name, "button", "", cell("unit", row)).dataset.card = row;
    else add(name, "span", "", cell("unit", row));
    const due = add(line, "td", "due", state === "failed" ? "failed" : cell("due", row));
    add(due, "small", "", cell("order", row));
    const risk = add(line, "td", "number", cell("risk", row));
    if (cell("expected", row)) add(risk, "small", "below", cell("expected", row));
    const life = add(line, "td", "number", cell("life", row));
    if (cell("spread", row)) add(life, "small", "", `(${cell("spread", row)})`);
    add(line, "td", "number last", cell("last", row));
    const why = add(line, "td", "why");
    for (const reason of cell("reasons", row).split(/(?<=\);) /)) if (reason) add(why, "span", "", reason);
    if (cell("mode", row)) add(why, "div", "", cell("mode", row));
    if (cell("own_caveat", row)) add(why, "div", "caveat", cell("own_caveat", row));
  }
  const matching = view.rows.length < count ? ` that match, among ${whole(count)}` : "";
  find("#shown").textContent = `${whole(shown.length)} of ${whole(view.rows.length)} units${matching}.`;
  find("#more-rows").hidden = shown.length === view.rows.length;
}

function figure(parent, title, caption, drawing) {
  const frame = add(parent, "figure"), words = add(frame, "figcaption");
  add(words, "b", "", title);
  words.append(caption);
  if (!drawing) return;
  drawing.setAttribute("aria-label", `${title}. ${caption}`);
  frame.append(drawing);
}

function drawForecasts(charts, { history, risk }) {
  const time = { xName: data.timeName, dates: data.dates, from: 0 };
  if (history.risk) {
    const drawing = chart({ ...time, line: [history.x, history.risk], yText: percent });
    figure(charts, "Risk over time", `Within ${data.horizon}`, drawing);
  } else {
    // The first forecasts of a history can be very wide, and would flatten the rest.
    const most = Math.max(1.5 * Math.max(...history.life), history.upper?.at(-1) ?? 0);
    const upper = history.upper?.map((life) => Math.min(life, most));
    const band = upper && [history.x, history.lower, upper];
    const drawing = chart({ ...time, line: [history.x, history.life], band, bandClass: "range" });
    const caption = `In ${data.timeUnit}${band ? `, with its ${data.level} range` : ""}`;
    figure(charts, "Life left over time", caption, drawing);
  }
  if (!risk) return;
  const drawing = chart({
    line: [risk.x, risk.y], down: [Math.min(risk.horizon, risk.x.at(-1)), "horizon"], from: 0,
    top: risk.y.at(-1) > 0.6 ? 1 : null, yText: percent, xName: `${data.timeUnit} after the last ${data.row}`,
  });
  figure(charts, "Chance of having failed", "If it is left to run", drawing);
}

// The training fleet's band, from a little before these ages to a while after them.
function around(ages, { x, band }) {
  const span = ages.at(-1) - ages[0] || x.at(-1) - x[0];
  const from = Math.max(ages[0] - span / 4, Math.min(ages[0], 0)), to = ages.at(-1) + span / 2;
  const step = x.length > 1 ? x[1] - x[0] : span;
  const ends = [Math.max(from, x[0] - step), Math.min(to, x.at(-1) + step)];
  if (!(ends[0] < ends[1])) return [x, band[0], band[2]];
  const at = [ends[0], ...x.filter((age) => ends[0] < age && age < ends[1]), ends[1]];
  const read = (levels) => at.map((age) => {
    const k = x.findIndex((knot) => knot >= age);
    if (k < 1) return levels.at(k);
    if (levels[k] === null || levels[k - 1] === null) return null;
    return levels[k - 1] + (levels[k] - levels[k - 1]) * (age - x[k - 1]) / (x[k] - x[k - 1]);
  });
  return [at, read(band[0]), read(band[2])];
}

function drawReason(charts, { name, size, value, x, y }) {
  if (!x) return figure(charts, `${name}: ${size}`, `It is ${value}.`);
  const fleet = data.bands[name], failure = fleet?.failure[1] ?? null;
  const drawing = chart({
    line: [x, y], band: fleet && around(x, fleet), bandClass: "others", spiky: true,
    across: failure === null ? null : [failure, "usual at failure"], xName: `age in ${data.timeUnit}`,
  });
  figure(charts, `${name}: ${size}`, fleet ? "Grey: the training fleet" : "", drawing);
}

function drawWear(charts, { name, x, y, ahead, fan, limit, alone }) {
  const drawing = chart({ line: [x, y], fan: [ahead, ...fan], across: limit, spiky: true, xName: `age in ${data.timeUnit}` });
  figure(charts, `Wear: ${name}`, `${alone ? "Its forecast" : "By its trend alone"}, with the ${data.level} range`, drawing);
}

function card(row) {
  const found = document.getElementById(`unit-${row}`);
  if (found) return found;
  const list = find("#cards"), later = [...list.children].find((node) => node.row > row);
  const box = add(list, "article", `card ${cell("state", row)}`), head = add(box, "div", "bar");
  Object.assign(box, { id: `unit-${row}`, row });
  if (later) later.before(box);
  add(head, "h3", "", cell("unit", row));
  const due = cell("due", row), spread = cell("spread", row);
  add(head, "span", "due", due === "not yet" ? "No action yet" : `${data.act} ${due}`);
  if (cell("order", row)) add(head, "span", "due", cell("order", row));
  if (cell("risk", row)) add(head, "span", "", `${cell("risk", row)} risk ${data.within}`);
  add(head, "span", "", `${cell("life", row)} ${data.timeUnit} left${spread && ` (${spread})`}`);
  if (cell("mode", row)) add(head, "span", "", cell("mode", row));
  if (cell("caveat", row)) add(box, "p", "caveat", `Caveat: ${cell("caveat", row)}.`);
  const charts = add(box, "div", "charts"), { reasons, wear } = data.cards[row];
  if (wear) drawWear(charts, wear);
  drawForecasts(charts, data.cards[row]);
  // Five charts fill a printed row.
  for (const reason of reasons.slice(0, wear ? 2 : 3)) drawReason(charts, reason);
  if (!reasons.length) add(box, "p", "small", "No one reading stands out.");
  return box;
}

const planned = Math.min(data.urgent || 3, data.cards.length);
let cardsShown = 0;

function showCards(limit) {
  if (!planned) return;
  cardsShown = Math.min(limit, planned);
  for (let row = 0; row < cardsShown; row++) card(row);
  const left = data.urgent > cardsShown;
  find("#drawn").textContent = left ? `${cardsShown} of ${whole(data.urgent)} urgent units.` : "";
  find("#more-cards").hidden = cardsShown === planned;
}

function sortBy(header) {
  const column = header.dataset.sort, usual = column === "risk_key" ? -1 : 1;
  view.sign = view.column === column ? -view.sign : usual;
  view.column = column;
  find("th[aria-sort]")?.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
  choose();
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.card) card(Number(target.dataset.card)).scrollIntoView();
  else if (target.closest("[data-sort]")) sortBy(target.closest("[data-sort]"));
  else if (target.id === "more-rows") showRows(view.limit *= 4);
  else if (target.id === "more-cards") showCards(3 * cardsShown);
});
find("#search").addEventListener("input", choose);
addEventListener("beforeprint", () => {
  showRows(Math.max(view.limit, Math.min(count <= 100 ? count : data.urgent, PRINTED_ROWS)));
  showCards(Math.max(cardsShown, PRINTED_CARDS));
});
addEventListener("afterprint", () => showRows(view.limit));
choose();
showCards(CARDS);
