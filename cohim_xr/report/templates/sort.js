
"use strict";
const collator = new Intl.Collator("en", { numeric: true });

function compare(a, b) {
  if (a.dataset.key === undefined) return collator.compare(a.textContent, b.textContent);
  return Math.sign(Number(a.dataset.key) - Number(b.dataset.key));
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => {
    const body = heading.closest("table").tBodies[0];
    const column = heading.cellIndex;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
  });
}
