// The table of loci: sorting, searching, saving, and opening a region. The controls are made here,
// so that a page without scripts has none that do nothing.

// The rule of text.safe_cell: a spreadsheet runs such a cell, unless it is a number or only signs.
const FORMULA = /^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/;
const INERT = /^(?:[+\-?0]+|[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)$/;

function safeCell(text) {
  const cell = FORMULA.test(text) && !INERT.test(text) ? `'${text}` : text;
  return cell.includes('"') ? `"${cell.replaceAll('"', '""')}"` : cell;
}

// A cell's whole text, as other programs read it.
function plainText(cell, kind) {
  const text = cell.title || cell.textContent;
  if (text === "–") return "NA";
  return kind === "text" ? text : plainNumber(text);
}

function sortKey(row, column, kind) {
  if (kind === "place") return Number(row.dataset.lead);
  const text = plainText(row.cells[column], kind);
  if (kind === "number") return numberKey(text);
  return text === "NA" ? undefined : text;
}

function asButton(cell, attributes = {}) {
  cell.replaceChildren(element("button", { type: "button", ...attributes }, cell.textContent));
}

function addSorting(body, rows, headings) {
  headings.forEach((heading, column) => {
    asButton(heading, { "aria-label": heading.dataset.name });
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.replaceChildren();  // Moving rows one by one within the table is far slower.
      body.append(...sorted(rows, (row) => sortKey(row, column, heading.dataset.kind), sign));
    });
  });
}

// A row stays if its names, or the genes in its locus, hold every word.
function addSearch(tools, rows, headings) {
  const label = "Search gene, SNP, region";
  const box = element("input", { type: "search", placeholder: label, "aria-label": label });
  const count = element("span", { class: "note", role: "status" });
  let texts;
  const searchable = (row) => headings
    .flatMap(({ dataset: { kind } }, at) =>
      kind === "number" && at > 2 ? [] : [row.cells[at].textContent, plainText(row.cells[at], kind)])
    .concat(row.dataset.genes).join(" ").toLowerCase();
  box.addEventListener("input", () => {
    texts ??= rows.map(searchable);
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean)
      .map((word) => word.replace(/^chr(\d+|[xy]|mt?)$/, " $1:").replace(/^chr(?=\w+:)/, ""));
    rows.forEach((row, at) => { row.hidden = !words.every((word) => texts[at].includes(word)); });
    const nShown = rows.filter((row) => !row.hidden).length;
    count.textContent = words.length ? `${withCommas(nShown)} of ${withCommas(rows.length)} shown` : "";
  });
  tools.append(box, count);
}

function addSaving(tools, body, headings) {
  const button = tools.appendChild(element("button", { type: "button" }, "Save table (TSV)"));
  button.addEventListener("click", () => {
    const lines = [...body.rows].filter((row) => !row.hidden)
      .map((row) => headings.map((heading, at) => plainText(row.cells[at], heading.dataset.kind)));
    lines.unshift(headings.map((heading) => heading.dataset.name));
    const text = lines.map((cells) => `${cells.map(safeCell).join("\t")}\n`).join("");
    const href = URL.createObjectURL(new Blob([text], { type: "text/tab-separated-values" }));
    element("a", { href, download: "loci_table.tsv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}

function addRegions(body, rows, headings) {
  const show = regionViewer(document.getElementById("region"));
  const named = ["Region", "SNP indices", "Lead SNP", "Gene"]
    .map((name) => headings.findIndex((heading) => heading.dataset.name === name));
  for (const row of rows) asButton(row.cells[named[0]]);
  body.addEventListener("click", (event) => {
    const row = event.target.closest("tr");
    // Dragging over a cell, to copy it, also ends in a click.
    if (!row || (!event.target.closest("button") && String(getSelection()))) return;
    const names = named.map((at) => row.cells[at]?.textContent).filter((text) => text && text !== "–");
    show(rows.indexOf(row), `Locus ${row.cells[0].textContent} · ${names.join(" · ")}`);
  });
}

for (const table of document.querySelectorAll("table.loci")) {
  const body = table.tBodies[0], rows = [...body.rows], tools = document.getElementById("tools");
  const headings = [...table.tHead.querySelectorAll("[data-kind]")];
  addSorting(body, rows, headings);
  addSearch(tools, rows, headings);
  addSaving(tools, body, headings);
  addRegions(body, rows, headings);
  document.body.classList.add("scripted");
}
