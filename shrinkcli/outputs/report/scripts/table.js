// A table that sorts and turns its pages. Its rows are numbers, which each column looks up.
// A column is { id, heading, kind, largestFirst, key(row), cell(row) }.

// Missing values go last either way, and ties keep their rank.
function sortedRows(rows, column, descending) {
  const keyed = rows.map((row) => [column.key(row), row]);
  const sign = descending ? -1 : 1;
  keyed.sort(([a, first], [b, second]) =>
    Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b)) || first - second);
  return keyed.map(([, row]) => row);
}

// A sort is a column's id, after a minus sign if descending. `status` words the range in view.
function pagedTable(root, columns, { pageRows, choose, sortBy, status }) {
  const part = (selector) => root.querySelector(selector);
  let [rows, start, chosen, sort] = [[], 0, undefined, ""];

  const headings = columns.map(({ id, kind, heading, largestFirst }) => {
    const cell = element("th", kind, element("button", "", heading));
    const [first, second] = largestFirst ? [`-${id}`, id] : [id, `-${id}`];
    cell.onclick = () => sortBy(sort === first ? second : first);
    return cell;
  });
  part("thead").replaceChildren(element("tr", "", ...headings));

  function highlight() {
    [...part("tbody").rows].forEach((line, at) => line.classList.toggle("chosen", rows[start + at] === chosen));
  }

  function turnTo(first) {
    start = first;
    const shown = rows.slice(start, start + pageRows);
    part("tbody").replaceChildren(...shown.map((row) => {
      const line = element("tr", "", ...columns.map((column) => element("td", column.kind, ...column.cell(row))));
      line.onclick = () => choose(row);
      return line;
    }));
    highlight();
    const range = `${count(start + 1)}–${count(start + shown.length)} of ${count(rows.length)}`;
    part(".status").textContent = status(rows.length ? range : "");
    part(".previous").disabled = !start;
    part(".next").disabled = start + pageRows >= rows.length;
  }

  part(".previous").onclick = () => turnTo(start - pageRows);
  part(".next").onclick = () => turnTo(start + pageRows);
  return {
    rows: () => rows,
    show(wanted, newSort) {
      sort = newSort;
      const descending = sort.startsWith("-");
      const column = columns.find(({ id }) => id === sort.replace(/^-/, ""));
      headings.forEach((heading, at) => {
        if (columns[at] === column) heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
        else heading.removeAttribute("aria-sort");
      });
      rows = column ? sortedRows(wanted, column, descending) : wanted;
      turnTo(0);
    },
    // With `follow`, the table turns to the row's page.
    mark(row, follow) {
      chosen = row;
      const at = rows.indexOf(row);
      if (follow && at >= 0 && at - at % pageRows !== start) turnTo(at - at % pageRows);
      else highlight();
    },
  };
}
