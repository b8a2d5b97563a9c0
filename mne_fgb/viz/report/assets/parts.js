// Pictures that enlarge and can be saved, and tables that sort, as parts.py writes them.

/** Offer the browser a file whose name is made of `name`. */
function download(href, name, format) {
  const file = `${name.replace(/[^\p{L}\p{N}-]+/gu, "_")}.${format}`;
  Object.assign(document.createElement("a"), { href, download: file }).click();
}

function savePicture(button) {
  const drawn = button.previousElementSibling.cloneNode(true);
  drawn.removeAttribute("style");
  drawn.setAttribute("font-family", "Arial, Helvetica, sans-serif");
  const text = encodeURIComponent(new XMLSerializer().serializeToString(drawn));
  download(drawn.src ?? `data:image/svg+xml;charset=utf-8,${text}`, button.name, "svg");
}

document.addEventListener("click", (event) => {
  if (event.target.matches(".fgb-save")) savePicture(event.target);
  if (event.target.matches(".fgb-image")) event.target.classList.toggle("fgb-large");
  const heading = event.target.closest(".fgb-table th");
  if (!heading) return;
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const compare = new Intl.Collator(undefined, { numeric: true }).compare;
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    const numeric = "value" in a.dataset && "value" in b.dataset;
    return (
      sign * (numeric ? a.dataset.value - b.dataset.value : compare(a.textContent, b.textContent))
    );
  });
  for (const row of rows) body.append(row);
});
