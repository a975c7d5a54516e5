// The table of genes: filtering, sorting, paging and the download.

const PAGE_ROWS = 15;

function tableColumns(contrast) {
  const tested = Boolean(contrast.texts.call);
  const wanted = tested
    ? ["mean", "mean_square", "shrunk_mean", "studies", "tau2", "average", "p_value", "p_adjusted"]
    : ["mean", "mean_square", "shrunk_mean", "average", "variance", "df", "shrunk_variance"];
  const onPhone = tested ? [contrast.effect, contrast.evidence] : [contrast.effect ?? "variance", "shrunk_variance"];
  const numbers = wanted.filter((column) => contrast.numbers[column]).map((column) => ({
    heading: contrast.headings[column],
    kind: onPhone.includes(column) ? "number" : "number wide",
    largestFirst: !column.startsWith("p_"),
    key: (row) => contrast.numbers[column][row],
    cell: (row) => [geneNumber(contrast, column, row)],
  }));
  const gene = {
    heading: "Gene",
    kind: "name",
    key: (row) => geneLabel(contrast, row).toLowerCase(),
    cell(row) {
      const label = geneLabel(contrast, row);
      const others = [...geneNames(contrast, row), contrast.texts.note?.[row]].filter((one) => one && one !== label);
      return [element("button", "", label), element("span", "quiet", others.join(" · "))];
    },
  };
  const call = {
    heading: "Call",
    kind: "",
    key: (row) => ["up", "changed", "down", "none"].indexOf(contrast.texts.call[row] || "none"),
    cell: (row) => [callBadge(contrast, row)],
  };
  return [gene, ...(tested ? [call] : []), ...numbers];
}

// The listed rows that pass the filter, or null if none is set.
function matchingRows(contrast) {
  const query = find("#search").value.trim().toLowerCase();
  const call = find("#call-filter")?.value;
  const least = Math.abs(find("#effect-filter")?.valueAsNumber);
  if (!query && !call && !least) return null;
  const [exact, partial] = [[], []];
  for (let row = 0; row < contrast.listed; row++) {
    const made = contrast.texts.call?.[row] || "none";
    if (call && (call === "called" ? made === "none" : made !== call)) continue;
    if (least && !(Math.abs(contrast.numbers.mean?.[row]) >= least)) continue;
    const names = query ? geneNames(contrast, row).map((name) => name.toLowerCase()) : [""];
    // A search for TP53 must not bury it under TP53BP1 and its like.
    if (names.includes(query)) exact.push(row);
    else if (names.some((name) => name.includes(query))) partial.push(row);
  }
  return exact.concat(partial);
}

// Missing values go last either way, and ties keep their rank.
function sortedRows(rows, column, descending) {
  const keyed = rows.map((row) => [column.key(row), row]);
  const sign = descending ? -1 : 1;
  keyed.sort(([a, first], [b, second]) =>
    Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b)) || first - second);
  return keyed.map(([, row]) => row);
}

function download(contrast, rows) {
  const line = csvWriter();
  const columns = Object.entries({ ...contrast.numbers, ...contrast.texts });
  const lines = rows.map((row) => line([...geneNames(contrast, row), ...columns.map(([, cells]) => cells[row])]));
  const header = line([...tables.names.headings, ...columns.map(([name]) => name)]);
  // The byte-order mark tells Excel that this is UTF-8.
  const file = new Blob(["\ufeff", header, ...lines], { type: "text/csv" });
  const link = Object.assign(element("a"), { href: URL.createObjectURL(file), download: "genes.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function showGeneTable(contrast, choose) {
  const columns = tableColumns(contrast);
  let [matches, rows, start, chosen, sorted, descending] = [null, [], 0, null, null, false];

  const headings = columns.map((column) => {
    const heading = element("th", column.kind, element("button", "", column.heading));
    heading.onclick = () => {
      descending = sorted === column ? !descending : Boolean(column.largestFirst);
      sorted = column;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
      arrange();
    };
    return heading;
  });
  find("#gene-table thead").replaceChildren(element("tr", "", ...headings));

  function arrange() {
    rows = matches ?? indices(contrast.listed);
    if (sorted) rows = sortedRows(rows, sorted, descending);
    turnTo(0);
  }

  function highlight() {
    [...find("#gene-table tbody").rows].forEach((line, at) =>
      line.classList.toggle("chosen", rows[start + at] === chosen));
  }

  function turnTo(first) {
    start = first;
    const shown = rows.slice(start, start + PAGE_ROWS);
    find("#gene-table tbody").replaceChildren(...shown.map((row) => {
      const line = element("tr", "", ...columns.map((column) => element("td", column.kind, ...column.cell(row))));
      line.onclick = () => choose(row);
      return line;
    }));
    highlight();
    const range = `${count(start + 1)}–${count(start + shown.length)} of ${count(rows.length)}`;
    const order = sorted || matches ? "" : `, ${contrast.order}`;
    const cut = contrast.listed < contrast.total
      ? ` This page lists only the top ${count(contrast.listed)} of ${count(contrast.total)} genes;`
        + " the result table has them all."
      : "";
    find("#status").textContent = (rows.length ? `${range}${matches ? " matching" : ""}${order}.` : "No match.") + cut;
    find("#previous").disabled = !start;
    find("#next").disabled = start + PAGE_ROWS >= rows.length;
  }

  find("#previous").onclick = () => turnTo(start - PAGE_ROWS);
  find("#next").onclick = () => turnTo(start + PAGE_ROWS);
  find("#download").onclick = () => download(contrast, rows);
  return {
    filter(found) {
      matches = found;
      arrange();
    },
    mark(row) {
      chosen = row;
      const at = rows.indexOf(row);
      if (at >= 0 && at - at % PAGE_ROWS !== start) turnTo(at - at % PAGE_ROWS);
      else highlight();
    },
  };
}
