// A click on a heading sorts its table. Without scripts the page loses nothing else.
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    const names = new Intl.Collator(undefined, { numeric: true });
    const compare = (one, other) =>
      heading.classList.contains("number")
        ? Number(one.dataset.order ?? Infinity) - Number(other.dataset.order ?? Infinity) || 0
        : names.compare(one.textContent, other.textContent);
    const column = heading.cellIndex;
    body.append(...[...body.rows].sort((one, other) => sign * compare(one.cells[column], other.cells[column])));
    for (const each of heading.parentElement.cells) each.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
  });
}
