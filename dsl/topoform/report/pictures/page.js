const byId = (id) => document.getElementById(id);
const map = byId("map");
const tip = byId("tip");
const whole = map.getAttribute("viewBox").split(" ").map(Number);
const MOST_NAMES = 80;
const PICKED_ZOOM = 3; // the most by which the view closes in on what was picked
const points = [...map.querySelectorAll("[data-name]")].reverse().map((mark) => {
  const { e: x, f: y } = mark.transform.baseVal[0].matrix;
  return { x, y, name: mark.dataset.name, layer: mark.parentNode, mark };
});
const pointLayers = [...new Set(points.map((point) => point.layer))];
const view = { x: 0, y: 0, pixel: 1 }; // the middle, and the size of a pixel in the map's units
const pointers = new Map();
let lit = [];

function fittingPixel() {
  return Math.max(whole[2] / map.clientWidth, whole[3] / map.clientHeight);
}

function fit() {
  Object.assign(view, { x: whole[2] / 2, y: whole[3] / 2, pixel: fittingPixel() });
  redraw();
}

function redraw() {
  const width = map.clientWidth * view.pixel;
  const height = map.clientHeight * view.pixel;
  map.setAttribute("viewBox", [view.x - width / 2, view.y - height / 2, width, height].join(" "));
  map.style.setProperty("--pixel", view.pixel);
  drawScale();
  drawNames(width, height);
}

function drawScale() {
  if (!map.dataset.unit) return;
  const perPixel = view.pixel * map.dataset.unit;
  const power = 10 ** Math.floor(Math.log10(150 * perPixel));
  const length = power * ([5, 2].find((step) => step * power <= 150 * perPixel) ?? 1);
  const tidy = (value) => String(Number(value.toPrecision(3)));
  const inMetres = length >= 1000 ? `${tidy(length / 1000)} km` : `${tidy(length)} m`;
  byId("scale").textContent = map.dataset.metres === "1" ? inMetres : tidy(length);
  byId("scale").style.width = `${length / perPixel}px`;
}

// Whole layers are named, from the top down, while few of their points are in view. No name overlaps another.
function drawNames(width, height) {
  const inView = (point) => Math.abs(point.x - view.x) < width / 2 && Math.abs(point.y - view.y) < height / 2;
  const keyed = (point) => [`${point.x} ${point.y} ${point.name}`, point];
  let seen = new Map(points.filter(({ mark }) => mark.classList.contains("picked")).map(keyed));
  for (const layer of pointLayers.filter(({ style }) => style.display !== "none")) {
    const own = points.filter((point) => point.layer === layer && inView(point));
    const more = new Map([...seen, ...own.map(keyed)]);
    if (more.size <= MOST_NAMES) seen = more;
  }
  const named = [];
  for (const point of seen.values()) {
    const overlaps = (other) =>
      Math.abs(other.y - point.y) < 12 * view.pixel &&
      Math.abs(other.x - point.x) < 7 * view.pixel * (other.x < point.x ? other : point).name.length;
    if (!named.some(overlaps)) named.push(point);
  }
  byId("names").replaceChildren(...named.map(nameTag));
}

function nameTag(point) {
  const holder = document.createElementNS(map.namespaceURI, "g");
  const text = holder.appendChild(document.createElementNS(map.namespaceURI, "text"));
  holder.setAttribute("transform", `translate(${point.x} ${point.y})`);
  text.setAttribute("x", 7);
  text.setAttribute("y", -6);
  text.textContent = point.name;
  return holder;
}

// The place under the pointer, or else the middle, stays where it is.
function zoom(factor, at) {
  const box = map.getBoundingClientRect();
  const pixel = Math.min(Math.max(view.pixel / factor, fittingPixel() / 5000), fittingPixel() * 8);
  if (at) {
    view.x += (at.clientX - box.left - box.width / 2) * (view.pixel - pixel);
    view.y += (at.clientY - box.top - box.height / 2) * (view.pixel - pixel);
  }
  view.pixel = pixel;
  redraw();
}

// Centres the view on some marks, and zooms so that they take about half of it.
function bringIntoView(marks) {
  const boxes = marks.map((mark) => {
    const { x = 0, y = 0, width = 0, height = 0 } = points.find((point) => point.mark === mark) ?? mark.getBBox();
    return [x, y, x + width, y + height];
  });
  const [left, top] = [0, 1].map((side) => Math.min(...boxes.map((box) => box[side])));
  const [right, bottom] = [2, 3].map((side) => Math.max(...boxes.map((box) => box[side])));
  const needed = 2 * Math.max((right - left) / map.clientWidth, (bottom - top) / map.clientHeight);
  const pixel = Math.min(Math.max(needed, fittingPixel() / PICKED_ZOOM), fittingPixel());
  Object.assign(view, { x: (left + right) / 2, y: (top + bottom) / 2, pixel });
  redraw();
}

function pan(across, down) {
  view.x -= across * view.pixel;
  view.y -= down * view.pixel;
  redraw();
}

// Looks a little to each side too, since a thin line is hard to hit. Points win over what they cover.
function marksAt(event) {
  for (const [across, down] of [[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2], [4, 0], [-4, 0], [0, 4], [0, -4]]) {
    const under = document.elementsFromPoint(event.clientX + across, event.clientY + down);
    const marks = [...new Set(under.map((element) => element.closest("[data-tip]")).filter(Boolean))];
    const named = marks.filter((mark) => "name" in mark.dataset);
    if (marks.length) return (named.length ? named : marks).slice(0, 4);
  }
  return [];
}

function describe(event) {
  for (const mark of lit) mark.classList.remove("lit");
  lit = event ? marksAt(event) : [];
  tip.hidden = !lit.length;
  if (tip.hidden) return;
  for (const mark of lit) mark.classList.add("lit");
  tip.replaceChildren(
    ...lit.map((mark) => Object.assign(document.createElement("div"), { textContent: mark.dataset.tip })),
  );
  const box = map.getBoundingClientRect();
  const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
  tip.style.left = beside(event.clientX - box.left, tip.offsetWidth, box.width);
  tip.style.top = beside(event.clientY - box.top, tip.offsetHeight, box.height);
}

map.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  pointers.set(event.pointerId, event);
  map.setPointerCapture(event.pointerId);
  describe(event);
});
map.addEventListener("pointermove", (event) => {
  const before = pointers.get(event.pointerId);
  if (!before) return describe(event);
  describe(null);
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((pointer) => pointer !== event);
  if (!other) return pan(event.clientX - before.clientX, event.clientY - before.clientY);
  const apart = (finger) => Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY) || 1;
  zoom(apart(event) / apart(before), other);
});
for (const type of ["pointerup", "pointercancel"]) {
  map.addEventListener(type, (event) => pointers.delete(event.pointerId));
}
map.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && describe(null));
map.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event);
}, { passive: false });
map.addEventListener("dblclick", (event) => zoom(2, event));
map.addEventListener("keydown", (event) => {
  const action = {
    ArrowLeft: () => pan(60, 0), ArrowRight: () => pan(-60, 0), ArrowUp: () => pan(0, 60),
    ArrowDown: () => pan(0, -60), "+": () => zoom(1.5), "-": () => zoom(1 / 1.5), 0: fit,
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});
byId("in").addEventListener("click", () => zoom(1.5));
byId("out").addEventListener("click", () => zoom(1 / 1.5));
byId("fit").addEventListener("click", fit);
byId("legend").addEventListener("change", ({ target }) => {
  byId(target.dataset.layer).style.display = target.checked ? "" : "none";
  redraw();
});
window.addEventListener("resize", redraw);
fit();
