// Picks a row, a mark or a name, by mouse, touch or keyboard, and brings it into view with its details.
const REACH = { mouse: 6, touch: 26 }; // pixels within which a press takes a site, and may move
let pickedRow = null;

function clearPicked() {
  for (const old of document.querySelectorAll(".picked")) old.classList.remove("picked");
  byId("detail").replaceChildren();
  document.querySelector(".atlas").classList.remove("open");
  pickedRow = null;
}

function button(text, action) {
  const made = element("button", text);
  made.addEventListener("click", action);
  return made;
}

// Marks some things, and shows the details of one beside the map.
function showPicked(found, subject) {
  clearPicked();
  for (const { mark } of found) mark.classList.add("picked");
  if (subject && (!isLink(subject) || subject.mark.dataset.section)) {
    const [id] = subject.ids;
    const isSheet = !isLink(subject) && siteIds().has(id);
    const buttons = [button("Close", closeDetail), ...(isSheet ? [button("Print this sheet", () => printSheets([id]))] : [])];
    const content = isLink(subject) ? profile(subject) : isSheet ? sheet(id) : card(id);
    byId("detail").append(element("nav", "", ...buttons), content);
    document.querySelector(".atlas").classList.add("open");
    byId("detail").scrollTop = 0;
    byId("detail").focus({ preventScroll: true });
  }
  redraw();
  if (found.length) {
    bringIntoView(found.map(({ mark }) => mark));
    byId("stage").scrollIntoView({ block: "start" });
  }
}

function closeDetail() {
  const row = pickedRow;
  clearPicked();
  redraw();
  (row ?? map).focus();
}

const placesNamed = (id) => things.filter((thing) => isShown(thing) && "name" in thing.mark.dataset && thing.ids[0] === id);

function pickRow(row) {
  const names = namesIn(row);
  const isNamed = (thing) => (isLink(thing) || "name" in thing.mark.dataset) && thing.ids.every((id) => names.has(id));
  const found = things.filter((thing) => isShown(thing) && isNamed(thing));
  const [own] = placesNamed(row.cells[0].textContent);
  // A row that begins with a home is about that home, and one that joins two sites is about their link.
  showPicked(found, own && !siteIds().has(own.ids[0]) && !cellOf(row, "to") ? own : (found.find(isLink) ?? found.findLast(isSite) ?? found[0]));
  row.classList.add("picked");
  pickedRow = row;
}

// One row of each table is a tab stop, and the arrow keys move among the others.
for (const body of document.querySelectorAll(".tables tbody")) {
  for (const row of body.rows) row.tabIndex = row.sectionRowIndex ? -1 : 0;
  body.addEventListener("click", (event) => pickRow(event.target.closest("tr")));
  body.addEventListener("keydown", (event) => {
    const row = event.target.closest("tr");
    const next = {
      ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling,
      Home: body.firstElementChild, End: body.lastElementChild,
    }[event.key];
    if (event.key === "Enter" || event.key === " ") pickRow(row);
    else if (next) next.focus();
    else return;
    event.preventDefault();
  });
}

// A site wins over whatever lies nearer, as a finger covers many homes and links.
function thingAt(event) {
  const reach = REACH[event.pointerType] ?? REACH.touch;
  const away = ({ mark }) => {
    const box = mark.getBoundingClientRect();
    return Math.hypot(box.left + box.width / 2 - event.clientX, box.top + box.height / 2 - event.clientY);
  };
  const nearest = (among) =>
    among
      .filter(({ mark }) => mark.parentNode.style.display !== "none")
      .map((thing) => [away(thing), thing])
      .filter(([pixels]) => pixels <= reach)
      .sort(([one], [other]) => one - other)[0]?.[1];
  const under = marksAt(event).map((mark) => things.find((thing) => thing.mark === mark));
  const point = nearest(things.filter(isSite)) ?? nearest(things.filter(({ mark }) => "name" in mark.dataset));
  return point ?? under.find(isLink);
}

let pressed = null;
map.addEventListener("pointerdown", (event) => (pressed = pointers.size > 1 ? null : event));
map.addEventListener("pointerup", (event) => {
  const moved = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY);
  if (!pressed || moved > (REACH[event.pointerType] ?? REACH.touch) / 2) return;
  const thing = thingAt(event);
  if (thing) describe(null);
  showPicked(thing ? (isLink(thing) ? [thing] : placesNamed(thing.ids[0])) : [], thing);
});

const placeIds = [...new Set(things.filter(({ mark }) => "name" in mark.dataset).map(({ ids }) => ids[0]))];
byId("ids").append(...placeIds.map((id) => Object.assign(document.createElement("option"), { value: id })));
byId("find").addEventListener("submit", (event) => {
  event.preventDefault();
  const sought = byId("sought").value.trim();
  const alike = (test) => placeIds.find((id) => test(id.toLowerCase(), sought.toLowerCase()));
  const id = placeIds.includes(sought) ? sought : (alike((a, b) => a === b) ?? (sought && alike((a, b) => a.includes(b))));
  const found = placesNamed(id);
  byId("not-found").textContent = found.length ? "" : `No place is called “${sought}”.`;
  showPicked(found, found[0]);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && byId("detail").firstChild && closeDetail());
byId("plans")?.addEventListener("change", clearPicked);
