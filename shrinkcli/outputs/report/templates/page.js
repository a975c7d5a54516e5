"use strict";

// Names reach the page through textContent alone, so they can never become markup.
function fillRow(row, values) {
  values.forEach((value, index) => {
    const cell = row.cells[index];
    if (!Array.isArray(value)) {
      cell.textContent = value;
      if (cell.className === "call") cell.dataset.call = value;
      return;
    }
    const [lower, centre, upper] = value;
    const line = cell.querySelector("line:not(.zero)");
    const dot = cell.querySelector("circle");
    line.setAttribute("x1", `${lower ?? 0}%`);
    line.setAttribute("x2", `${upper ?? 0}%`);
    dot.setAttribute("cx", `${centre ?? 0}%`);
    dot.setAttribute("r", centre === null ? 0 : 3.5);
  });
  return row;
}

function enableSearch(list) {
  const [input, body, status, more, data] = ["input", "tbody", "[role=status]", "button", "script"]
    .map((selector) => list.querySelector(selector));
  const rows = JSON.parse(data.textContent);
  const pattern = body.rows[0].cloneNode(true);
  const searched = [...pattern.querySelectorAll(".name")].map((cell) => cell.cellIndex);
  const total = Number(list.dataset.total);
  const count = (number) => number.toLocaleString("en-US");
  const first = body.rows.length;
  let limit = first;

  function show() {
    const query = input.value.trim().toLowerCase();
    const names = (row) => searched.map((index) => row[index].toLowerCase());
    const partial = rows.filter((row) => names(row).some((name) => name.includes(query)));
    // A search for TP53 must not bury it under TP53BP1 and its like.
    const exact = new Set(query ? partial.filter((row) => names(row).includes(query)) : []);
    const found = [...exact, ...partial.filter((row) => !exact.has(row))];
    const visible = found.slice(0, limit);
    body.replaceChildren(...visible.map((row) => fillRow(pattern.cloneNode(true), row)));
    more.hidden = found.length <= limit;
    status.textContent = found.length
      ? `Showing ${count(visible.length)} of ${count(found.length)}${query ? " matching" : ""}.`
      : "No match.";
    if (rows.length < total) {
      status.textContent += ` This page holds only the top ${count(rows.length)} of`
        + ` ${count(total)} genes; the result table has them all.`;
    }
  }

  input.addEventListener("input", () => { limit = first; show(); });
  more.addEventListener("click", () => { limit += 100; show(); });
  input.hidden = false;
  show();
}

document.querySelectorAll(".genes").forEach(enableSearch);

for (const link of document.querySelectorAll("#overview a")) {
  link.addEventListener("click", () => { document.querySelector(link.hash).open = true; });
}
addEventListener("beforeprint", () => {
  for (const contrast of document.querySelectorAll("details")) contrast.open = true;
});
