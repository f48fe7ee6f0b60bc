// Makes the profile of a link, the sheet of a site, and the card of any other place.
const things = [...map.querySelectorAll("[data-ids]")].map((mark) => ({ mark, ids: JSON.parse(mark.dataset.ids) }));
const isShown = ({ mark }) => (mark.parentNode.dataset.alternative ?? shownPlan()) === shownPlan();
const isLink = (thing) => thing.ids.length === 2;
const isSite = (thing) => "mast" in thing.mark.dataset;
const shownPlan = () => document.querySelector("#plans :checked")?.value ?? "0";
const siteIds = () => new Set(things.filter((thing) => isSite(thing) && isShown(thing)).map(({ ids }) => ids[0]));
const sections = () => [...document.querySelectorAll(".tables:not([hidden]) section")];
const columnsOf = (table) => [...table.tHead.rows[0].cells].map((heading) => heading.dataset.column);
const cellOf = (row, column) => row.cells[columnsOf(row.closest("table")).indexOf(column)]?.textContent;
const AIM_COLUMNS = ["azimuth", "back_azimuth", "tilt"];
const SKETCH = { size: 260, radius: 92, narrowest: 20 }; // a beam of fewer degrees is drawn as a ray

// The text of a row's cells, with both ends of a link that is written `a -- b`, and each part of an index.
function namesIn(row) {
  const named = [...row.cells].filter((cell) => !cell.classList.contains("number")).map((cell) => cell.textContent);
  const index = cellOf(row, "index")?.split(", ") ?? [];
  return new Set([...named, ...named.flatMap((text) => text.split(/ -[->] /)), ...index]);
}

function element(tag, text, ...children) {
  const made = Object.assign(document.createElement(tag), { textContent: text });
  made.append(...children);
  return made;
}

// Returns an empty picture, and a function that adds a shape to it.
function drawing(width, height) {
  const svg = document.createElementNS(map.namespaceURI, "svg");
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const add = (tag, attributes, text) => {
    const shape = svg.appendChild(document.createElementNS(map.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text ?? "";
  };
  return [svg, add];
}

function profile({ mark }) {
  const { length, ground, top, antennas, zone, share } = JSON.parse(mark.dataset.section);
  const beam = zone.map((_, k) => antennas[0] + ((antennas[1] - antennas[0]) * k) / (zone.length - 1));
  const [under, over] = [-share, share].map((side) => beam.map((height, k) => height + side * zone[k]));
  const every = [...ground, ...top, ...under, ...over].filter((height) => height !== null);
  const [low, high] = [Math.min(...every) - 2, Math.max(...every) + 2];
  const y = (height) => 170 - (160 * ((height ?? low) - low)) / (high - low);
  const along = (heights) => heights.map((height, k) => `${50 + (540 * k) / (heights.length - 1)},${y(height)}`);
  const [svg, add] = drawing(600, 190);
  for (const [kind, heights] of Object.entries({ top, ground })) {
    add("polygon", { class: kind, points: ["50,170", ...along(heights), "590,170"].join(" ") });
  }
  add("polygon", { class: "zone", points: [...along(over), ...along(under).reverse()].join(" ") });
  add("polyline", { class: "beam", points: [`50,${y(ground[0])}`, ...along(antennas), `590,${y(ground.at(-1))}`].join(" ") });
  for (const height of [low, high]) add("text", { x: 45, y: y(height) + 4, "text-anchor": "end" }, `${Math.round(height)} m`);
  const [from, to] = JSON.parse(mark.dataset.ids);
  add("text", { x: 50, y: 185 }, from);
  add("text", { x: 320, y: 185, "text-anchor": "middle" }, `${Math.round(length)} m`);
  add("text", { x: 590, y: 185, "text-anchor": "end" }, to);
  const zoneNote = zone.some(Boolean) ? ` · shaded: ${Math.round(100 * share)}% of the first Fresnel zone` : "";
  return element("figure", "", svg, element("figcaption", mark.dataset.tip.replaceAll("\n", " · ") + zoneNote));
}

// The rows of the table `aims` as seen from above, each numbered as in the table.
function sketch(rows) {
  const [svg, add] = drawing(SKETCH.size, SKETCH.size);
  const middle = SKETCH.size / 2;
  const at = (degrees, share) => {
    const turn = (degrees * Math.PI) / 180;
    return [middle + share * SKETCH.radius * Math.sin(turn), middle - share * SKETCH.radius * Math.cos(turn)];
  };
  add("circle", { class: "compass", cx: middle, cy: middle, r: SKETCH.radius });
  add("text", { x: middle, y: 10, "text-anchor": "middle" }, "true north");
  rows.forEach((row, place) => {
    const [azimuth, beam] = ["azimuth", "beam"].map((column) => Number(cellOf(row, column)));
    const isRay = !(beam >= SKETCH.narrowest);
    if (Number.isNaN(azimuth)) {
      add("circle", { class: "zone", cx: middle, cy: middle, r: 0.3 * SKETCH.radius });
    } else if (isRay) {
      add("polyline", { class: "beam", points: [at(0, 0), at(azimuth, 1)].join(" ") });
    } else {
      const rim = [...Array(25).keys()].map((step) => at(azimuth + beam * (step / 24 - 0.5), 0.75));
      add("polygon", { class: "zone wedge", points: [at(0, 0), ...rim].join(" ") });
    }
    const [x, y] = Number.isNaN(azimuth) ? at(180, 0.18) : at(azimuth, isRay ? 1.14 : 0.55);
    add("text", { class: "number", x, y: y + 4, "text-anchor": "middle" }, place + 1);
  });
  const figure = element("figure", "", svg);
  figure.className = "sketch";
  return figure;
}

// A copy of some rows of a table, without the columns `hidden` and those that are empty in all of them.
function excerpt(section, rows, hidden, isNumbered = false) {
  const table = section.querySelector("table");
  const kept = columnsOf(table).map(
    (column, place) => !hidden.includes(column) && rows.some((row) => row.cells[place].textContent !== "-"),
  );
  const copy = (row, tag, number) => {
    const cells = [...row.cells].filter((_, place) => kept[place]).map((cell) => cell.cloneNode(true));
    for (const cell of cells) cell.removeAttribute("tabindex");
    return element("tr", "", ...(isNumbered ? [element(tag, number)] : []), ...cells);
  };
  const head = element("thead", "", copy(table.tHead.rows[0], "th", ""));
  const body = element("tbody", "", ...rows.map((row, place) => copy(row, "td", place + 1)));
  const holder = element("div", "", element("table", "", head, body));
  holder.className = "excerpt";
  return holder;
}

const rowsOf = (section) => [...section.querySelector("tbody").rows];

// One row as a list of its headings and cells, which fits a narrow screen.
function listed(section, row) {
  const headings = [...section.querySelector("thead").rows[0].cells];
  const pairs = headings.flatMap((heading, place) =>
    row.cells[place].textContent === "-" ? [] : [element("dt", heading.textContent), element("dd", row.cells[place].textContent)],
  );
  return element("dl", "", ...pairs);
}

// Every row that names a place.
function rowsNaming(id, listsOne = false) {
  return sections().flatMap((section) => {
    const rows = rowsOf(section).filter((row) => namesIn(row).has(id));
    if (!rows.length) return [];
    return [element("h3", section.dataset.table), listsOne && rows.length === 1 ? listed(section, rows[0]) : excerpt(section, rows, [])];
  });
}

// Where a spec has the table `aims`, a sheet has no aim but those, as others may be from a link's far end.
function rowsOnRoof(site, aims) {
  const own = (section) => rowsOf(section).filter((row) => cellOf(row, "site") === site);
  const parts = [];
  if (own(aims).length) {
    const title = element("h3", `Aims and settings. Every azimuth and tilt is from ${site}, and from true north`);
    parts.push(title, sketch(own(aims)), excerpt(aims, own(aims), ["site"], true));
  }
  const others = sections().filter((section) => section !== aims && own(section).length);
  for (const section of others.sort((one, other) => own(one).length - own(other).length)) {
    parts.push(element("h3", section.dataset.table), excerpt(section, own(section), ["site", ...AIM_COLUMNS]));
  }
  return parts;
}

function sheet(site) {
  const aims = sections().find((section) => section.dataset.table === "aims");
  const hasAims = aims && ["site", "azimuth"].every((name) => columnsOf(aims.querySelector("table")).includes(name));
  const sites = siteIds();
  const links = things.filter(
    (thing) => thing.mark.dataset.section && isShown(thing) && thing.ids.includes(site) && thing.ids.every((id) => sites.has(id)),
  );
  const rows = hasAims ? rowsOnRoof(site, aims) : rowsNaming(site);
  return element("article", "", element("h2", `Site ${site}`), ...rows, ...links.map(profile));
}

function card(id) {
  const links = things.filter((thing) => thing.mark.dataset.section && isShown(thing) && thing.ids.includes(id));
  const tips = things.filter((thing) => !isLink(thing) && isShown(thing) && thing.ids[0] === id);
  const facts = tips.map(({ mark }) => element("p", mark.dataset.tip.replaceAll("\n", " · ")));
  const rows = rowsNaming(id, true);
  return element("article", "", element("h2", id), ...(rows.length ? rows : facts), ...links.map(profile));
}

// Each sheet stands in a table of one cell, as a browser repeats a table's head on every page.
function printSheets(sites) {
  const today = new Date();
  const date = [today.getFullYear(), today.getMonth() + 1, today.getDate()].map((part) => String(part).padStart(2, "0"));
  const spec = document.querySelector("header p").textContent;
  const framed = (site) => {
    const head = element("thead", "", element("tr", "", element("th", `Site ${site} · ${spec} · printed ${date.join("-")}`)));
    return element("table", "", head, element("tbody", "", element("tr", "", element("td", "", sheet(site)))));
  };
  byId("sheets").replaceChildren(...sites.map(framed));
  document.body.classList.add("sheets");
  window.print();
}

byId("print")?.addEventListener("click", () => printSheets([...siteIds()]));
window.addEventListener("afterprint", () => document.body.classList.remove("sheets"));
