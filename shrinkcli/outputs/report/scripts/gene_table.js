// The table of genes: its columns, and the download.

const PAGE_ROWS = 15;

function tableColumns(contrast) {
  const tested = Boolean(contrast.texts.call);
  const wanted = tested
    ? ["mean", "mean_square", "shrunk_mean", "studies", "tau2", "average", "p_value", "p_adjusted"]
    : ["mean", "mean_square", "shrunk_mean", "average", "variance", "df", "shrunk_variance"];
  const onPhone = tested ? [contrast.effect, contrast.evidence] : [contrast.effect ?? "variance", "shrunk_variance"];
  const numbers = wanted.filter((column) => contrast.numbers[column]).map((column) => ({
    id: column,
    heading: contrast.headings[column],
    kind: onPhone.includes(column) ? "number" : "number wide",
    largestFirst: !column.startsWith("p_"),
    key: (row) => contrast.numbers[column][row],
    cell: (row) => [geneNumber(contrast, column, row)],
  }));
  const gene = {
    id: "gene",
    heading: "Gene",
    kind: "name",
    key: (row) => geneLabel(contrast, row).toLowerCase(),
    cell(row) {
      const label = geneLabel(contrast, row);
      const others = [...geneNames(contrast, row), contrast.texts.note?.[row]].filter((one) => one && one !== label);
      return [element("button", "", shortened(label, 45)), element("span", "quiet", others.join(" · "))];
    },
  };
  const call = {
    id: "call",
    heading: "Call",
    kind: "",
    key: (row) => CALL_ORDER.indexOf(callOf(contrast, row)),
    cell: (row) => [badge(callOf(contrast, row))],
  };
  return [gene, ...(tested ? [call] : []), ...numbers];
}

function downloadRows(contrast, rows, isFiltered) {
  const line = csvWriter();
  const columns = Object.entries({ ...contrast.numbers, ...contrast.texts });
  const [heading, label] = contrast.label ? [["contrast"], [contrast.label]] : [[], []];
  const header = line([...tables.names.headings, ...heading, ...columns.map(([name]) => name)]);
  const lines = rows.map((row) => line([...geneNames(contrast, row), ...label, ...columns.map(([, cells]) => cells[row])]));
  // The byte-order mark tells Excel that this is UTF-8.
  const file = new Blob(["\ufeff", header, ...lines], { type: "text/csv" });
  saveFile(file, [contrast.label, isFiltered ? "filtered-genes" : "genes"], "csv");
}

function showGeneTable(contrast, choose, sortBy) {
  let [isFiltered, isSorted] = [false, false];
  const which = tables.contrasts.length > 1 ? ", by their best rank in any contrast" : "";
  const cut = contrast.listed < contrast.total
    ? ` This page lists only the top ${count(contrast.listed)} of ${count(contrast.total)} genes${which};`
      + " the result table has them all."
    : "";
  function status(range) {
    if (!range) return `No match.${cut}`;
    if (isFiltered) return `${range} matching.${cut}`;
    return isSorted ? `${range}.${cut}` : `${range}, ${contrast.order}.${cut}`;
  }
  const table = pagedTable(find("#gene-table"), tableColumns(contrast), { pageRows: PAGE_ROWS, choose, sortBy, status });
  find("#download").onclick = () => downloadRows(contrast, table.rows(), isFiltered);
  return {
    mark: table.mark,
    show(matches, sort) {
      [isFiltered, isSorted] = [Boolean(matches), Boolean(sort)];
      table.show(matches ?? indices(contrast.listed), sort);
    },
  };
}
