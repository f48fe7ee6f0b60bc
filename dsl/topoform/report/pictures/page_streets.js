// The street layer. It asks for no tile until it is switched on, so that the page works offline.
const streets = byId("streets");
const [westEdge, eastEdge, southEdge, northEdge] = JSON.parse(streets.dataset.frame);
const DEEPEST_ZOOM = 19;
const MOST_TILES = 150;

const longitudeAt = (x) => westEdge + (x / whole[2]) * (eastEdge - westEdge);
const latitudeAt = (y) => northEdge - (y / whole[3]) * (northEdge - southEdge);

// A tile is a square in the Mercator projection. It is small enough to be stretched between its corners.
function tileAt(level, column, row) {
  const count = 2 ** level;
  const x = (at) => (((at / count) * 360 - 180 - westEdge) / (eastEdge - westEdge)) * whole[2];
  const latitude = (at) => (Math.atan(Math.sinh(Math.PI * (1 - (2 * at) / count))) * 180) / Math.PI;
  const y = (at) => ((northEdge - latitude(at)) / (northEdge - southEdge)) * whole[3];
  const href = `${streets.dataset.server}/${level}/${((column % count) + count) % count}/${row}.png`;
  const known = [...streets.children].find((tile) => tile.getAttribute("href") === href);
  const tile = known ?? document.createElementNS(map.namespaceURI, "image");
  const box = { x: x(column), y: y(row), width: x(column + 1) - x(column), height: y(row + 1) - y(row) };
  for (const [name, value] of Object.entries(known ? box : { ...box, preserveAspectRatio: "none", href })) {
    tile.setAttribute(name, value);
  }
  return tile;
}

function drawStreets() {
  const isOn = streets.style.display !== "none";
  byId("credit").hidden = !isOn;
  if (!isOn) return;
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
  streets.replaceChildren(...tiles);
}

new MutationObserver(drawStreets).observe(map, { attributeFilter: ["viewBox"] });
