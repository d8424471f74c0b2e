// Sort each table by the column whose heading is pressed, and fold long tables.
const collator = new Intl.Collator("en", { numeric: true });

function sortKey(cell, isNumber) {
  if (!isNumber) return cell.textContent || null;
  const number = cell.dataset.number;
  return number === undefined ? null : Number(number.replace("inf", "Infinity"));
}

for (const section of document.querySelectorAll("section.table")) {
  const table = section.querySelector("table");
  const body = table.tBodies[0];
  const rows = [...body.rows];
  const headings = [...table.tHead.rows[0].cells];
  const more = section.querySelector(".more");
  let shown = Number(table.dataset.rowsShown);
  const fold = () => [...body.rows].forEach((row, place) => (row.hidden = place >= shown));

  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      const isNumber = heading.classList.contains("number");
      const keyed = rows.map((row) => [sortKey(row.cells[column], isNumber), row]);
      keyed.sort(([a], [b]) => {
        // Empty cells go last in both directions.
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (isNumber ? (a > b) - (a < b) : collator.compare(a, b));
      });
      for (const [, row] of keyed) body.append(row);
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      fold();
    });
  });

  if (more) {
    more.hidden = false;
    more.querySelector("button").addEventListener("click", () => {
      shown = Infinity;
      more.hidden = true;
      fold();
    });
    fold();
  }
}
