// A click on a header sorts its table; a second one turns the order round. Blanks stay last.
(() => {
  const collator = new Intl.Collator("en", { numeric: true });

  function sort(header) {
    const body = header.closest("table").tBodies[0];
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");

    const entries = [];
    for (const row of body.rows) {
      if (row.classList.contains("note")) {
        entries.at(-1).rows.push(row);
        continue;
      }
      const cell = row.cells[header.cellIndex];
      const text = cell.textContent.trim();
      const blank = text === "" || text === "–";
      entries.push({ rows: [row], text, blank, number: Number(cell.dataset.sort ?? NaN) });
    }
    const isText = (entry) => Number.isNaN(entry.number);
    const order = (a, b) =>
      isText(a) - isText(b) || (isText(a) ? collator.compare(a.text, b.text) : a.number - b.number);
    entries.sort((a, b) => a.blank - b.blank || sign * order(a, b));
    // Emptied first, since moving rows one by one within a long table is slow.
    body.replaceChildren();
    for (const entry of entries) body.append(...entry.rows);
  }

  document.addEventListener("click", (event) => {
    const header = event.target.closest("thead th");
    if (header) sort(header);
  });
})();
