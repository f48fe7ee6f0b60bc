// The street layer. It asks for no tile until it is switched on, so that the page works offline.
const streets = byId("streets");
const [westEdge, eastEdge, southEdge, northEdge] = JSON.parse(streets.dataset.frame);
const DEEPEST_ZOOM = 19;
const MOST_TILES = 150;

// A browser sends a Referer only for a page that came from a web server. A page cannot supply one itself.
const canSendReferer = /^https?:/.test(self.origin);
const mayAsk = canSendReferer || !("needsReferer" in streets.dataset);
const fileName = location.protocol === "file:" ? location.pathname.split("/").pop() : "";
const NO_REFERER =
  "No streets: this tile server needs to know the website that shows its tiles, and a page that is opened " +
  "from a file cannot tell it. In the folder of this page, run “python -m http.server --bind 127.0.0.1”, " +
  `and open http://127.0.0.1:8000/${fileName}. Or write the page again with “--tiles” and another server.`;
const NOT_LOADED = "Some streets did not load: there is no network, or the tile server refused or lacks them.";

function showStreetsNotice() {
  const isOn = streets.style.display !== "none";
  byId("no-streets").textContent = mayAsk ? NOT_LOADED : NO_REFERER;
  byId("no-streets").hidden = !isOn || (mayAsk && !streets.querySelector(".failed"));
}

// A tile that failed is hidden, since a browser would draw a broken image in its place.
function newTile() {
  const tile = document.createElementNS(map.namespaceURI, "image");
  tile.addEventListener("error", () => {
    tile.classList.add("failed");
    showStreetsNotice();
  });
  return tile;
}

const longitudeAt = (x) => westEdge + (x / whole[2]) * (eastEdge - westEdge);
const latitudeAt = (y) => northEdge - (y / whole[3]) * (northEdge - southEdge);

// A tile is a square in the Mercator projection. It is small enough to be stretched between its corners.
function tileAt(level, column, row) {
  const count = 2 ** level;
  const x = (at) => (((at / count) * 360 - 180 - westEdge) / (eastEdge - westEdge)) * whole[2];
  const latitude = (at) => (Math.atan(Math.sinh(Math.PI * (1 - (2 * at) / count))) * 180) / Math.PI;
  const y = (at) => ((northEdge - latitude(at)) / (northEdge - southEdge)) * whole[3];
  const numbers = { z: level, x: ((column % count) + count) % count, y: row };
  const href = streets.dataset.url.replace(/\{([zxy])\}/g, (_, name) => numbers[name]);
  const known = [...streets.children].find((tile) => tile.getAttribute("href") === href);
  const tile = known ?? newTile();
  const box = { x: x(column), y: y(row), width: x(column + 1) - x(column), height: y(row + 1) - y(row) };
  for (const [name, value] of Object.entries(known ? box : { ...box, preserveAspectRatio: "none", href })) {
    tile.setAttribute(name, value);
  }
  return tile;
}

function drawStreets() {
  const isShown = mayAsk && streets.style.display !== "none";
  byId("credit").hidden = !isShown;
  streets.replaceChildren(...(isShown ? tilesInView() : []));
  showStreetsNotice();
}

function tilesInView() {
  const [left, top, width, height] = map.getAttribute("viewBox").split(" ").map(Number);
  const degreesPerTile = (256 * view.pixel * (eastEdge - westEdge)) / whole[2];
  const level = Math.min(Math.max(Math.round(Math.log2(360 / degreesPerTile)), 0), DEEPEST_ZOOM);
  const columnAt = (x) => Math.floor(((longitudeAt(x) + 180) / 360) * 2 ** level);
  const rowAt = (y) => {
    const latitude = (Math.min(Math.max(latitudeAt(y), -85), 85) * Math.PI) / 180;
    return Math.floor(((1 - Math.asinh(Math.tan(latitude)) / Math.PI) / 2) * 2 ** level);
  };
  const tiles = [];
  for (let row = rowAt(top); row <= rowAt(top + height); row++) {
    for (let column = columnAt(left); column <= columnAt(left + width) && tiles.length < MOST_TILES; column++) {
      tiles.push(tileAt(level, column, row));
    }
  }
  return tiles;
}

new MutationObserver(drawStreets).observe(map, { attributeFilter: ["viewBox"] });
