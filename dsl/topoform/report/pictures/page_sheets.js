// Ties the tables to the map, and makes the profile of a link and the sheet of a site.
const things = [...map.querySelectorAll("[data-ids]")].map((mark) => ({ mark, ids: JSON.parse(mark.dataset.ids) }));
const rowsOf = (table) => [...table.tBodies[0].rows];
const isLink = (thing) => thing.ids.length === 2;

// The text of a row's cells, with both ends of a link that is written `a -- b`.
function namesIn(row) {
  const texts = [...row.cells].map((cell) => cell.textContent);
  const named = texts.filter((_, place) => !row.cells[place].classList.contains("number"));
  return new Set([...named, ...named.flatMap((text) => text.split(/ -[->] /))]);
}

function element(tag, text, ...children) {
  const made = Object.assign(document.createElement(tag), { textContent: text });
  made.append(...children);
  return made;
}

function pick(row) {
  for (const old of document.querySelectorAll(".picked")) old.classList.remove("picked");
  row.classList.add("picked");
  const names = namesIn(row);
  const found = things.filter(({ ids }) => ids.every((id) => names.has(id)));
  for (const { mark } of found) mark.classList.add("picked");
  if (found.length) explain(found.find(isLink) ?? found.findLast(({ mark }) => "mast" in mark.dataset));
}

function explain(thing) {
  const { section, mast } = thing?.mark.dataset ?? {};
  byId("detail").replaceChildren(...(section ? [profile(thing)] : mast === "" ? [sheet(thing)] : []));
}

function profile({ mark }) {
  const { length, ground, top, antennas, zone, share } = JSON.parse(mark.dataset.section);
  const beam = zone.map((_, k) => antennas[0] + ((antennas[1] - antennas[0]) * k) / (zone.length - 1));
  const [under, over] = [-share, share].map((side) => beam.map((height, k) => height + side * zone[k]));
  const every = [...ground, ...top, ...under, ...over].filter((height) => height !== null);
  const [low, high] = [Math.min(...every) - 2, Math.max(...every) + 2];
  const y = (height) => 170 - (160 * ((height ?? low) - low)) / (high - low);
  const along = (heights) => heights.map((height, k) => `${50 + (540 * k) / (heights.length - 1)},${y(height)}`);
  const svg = document.createElementNS(map.namespaceURI, "svg");
  svg.setAttribute("viewBox", "0 0 600 190");
  const add = (tag, attributes, text) => {
    const shape = svg.appendChild(document.createElementNS(map.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    shape.textContent = text ?? "";
  };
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

// Every row that names the site, and the profiles of its links to other sites.
function sheet({ ids: [site] }) {
  const page = element("article", "", element("h2", `Site ${site}`));
  for (const section of document.querySelectorAll(".tables section")) {
    const table = section.querySelector("table");
    const rows = rowsOf(table).filter((row) => namesIn(row).has(site));
    if (!rows.length) continue;
    const body = element("tbody", "", ...rows.map((row) => row.cloneNode(true)));
    const title = section.firstChild.firstChild.textContent;
    page.append(element("h3", title), element("table", "", table.tHead.cloneNode(true), body));
  }
  const joins = ({ ids, mark }) => mark.dataset.section && ids.includes(site) && ids.every((id) => sites.has(id));
  page.append(...things.filter(joins).map(profile));
  return page;
}

const sites = new Map(things.filter(({ mark }) => "mast" in mark.dataset).map((thing) => [thing.ids[0], thing]));
for (const table of document.querySelectorAll(".tables table")) {
  table.tBodies[0].addEventListener("click", (event) => pick(event.target.closest("tr")));
}
let pressed = null;
map.addEventListener("pointerdown", (event) => (pressed = event));
map.addEventListener("pointerup", (event) => {
  if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > 4) return;
  const mark = marksAt(event).find(({ dataset }) => dataset.section || "mast" in dataset);
  explain(things.find((thing) => thing.mark === mark));
});
byId("print")?.addEventListener("click", () => {
  byId("sheets").replaceChildren(...[...sites.values()].map(sheet));
  document.body.classList.add("sheets");
  window.print();
});
window.addEventListener("afterprint", () => document.body.classList.remove("sheets"));
