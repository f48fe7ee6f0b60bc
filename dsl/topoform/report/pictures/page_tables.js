"use strict";
// A click on a heading sorts its table, and a second click turns the order round.
for (const heading of document.querySelectorAll(".tables th")) {
  heading.tabIndex = 0;
  heading.addEventListener("click", () => sortBy(heading));
  heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
}

function sortBy(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = heading.closest("table").tBodies[0];
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const amount = (row) => (text(row) === "-" ? -Number.MAX_VALUE : Number(text(row)));
  const letters = new Intl.Collator(undefined, { numeric: true });
  const compare = heading.classList.contains("number")
    ? (a, b) => amount(a) - amount(b)
    : (a, b) => letters.compare(text(a), text(b));
  body.append(...[...body.rows].sort((a, b) => sign * compare(a, b)));
}
