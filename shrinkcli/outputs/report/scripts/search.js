// Finds genes by any of their names, and says why one that was asked for is not in the table.

// Only these IDs carry a version. In a name such as AC004233.2, the ending tells genes apart.
const VERSIONED = /^(ens[a-z]*\d+|[nx][mrp]_\d+)\.\d+/;
const BETWEEN_NAMES = /\s*(?:\/\/\/?|[;,|])\s*/;
const MOST_OFFERED = 6;

const plainName = (name) => name.trim().toLowerCase().replace(VERSIONED, "$1");

// A cell may hold several symbols. The commas of a description do not separate names.
function namesIn(cell) {
  const parts = cell.split(BETWEEN_NAMES);
  const isList = parts.length > 1 && !parts.some((part) => part.includes(" "));
  return (isList ? [cell, ...parts] : [cell]).map(plainName).filter((name) => !NO_NAME.test(name));
}

let searchIndex; // built at the first search

function buildIndex() {
  const genesNamed = new Map();
  const texts = tables.names.cells[0].map((_, gene) => {
    const cells = namesOfGene(gene);
    for (const name of new Set(cells.flatMap(namesIn))) {
      if (!genesNamed.has(name)) genesNamed.set(name, []);
      genesNamed.get(name).push(gene);
    }
    return cells.join("\n").toLowerCase();
  });
  return { genesNamed, texts, unlisted: new Set(tables.unlisted?.flatMap(namesIn)) };
}

// The contrast's rows that bear this name, and those with a longer name that contains it.
function lookUp(contrast, text, withPartial = true) {
  const name = plainName(text);
  const rowsOf = (genes) => genes.map((gene) => rowOfGene(contrast, gene)).filter((row) => row !== undefined).sort((a, b) => a - b);
  const genes = searchIndex.genesNamed.get(name) ?? [];
  const containing = [];
  if (withPartial) {
    searchIndex.texts.forEach((names, gene) => {
      if (names.includes(name) && !genes.includes(gene)) containing.push(gene);
    });
  }
  const known = genes.length > 0 || searchIndex.unlisted.has(name);
  return { text, known, exact: rowsOf(genes), partial: rowsOf(containing) };
}

// One name or phrase also finds longer names. A list, such as "DUSP1, PER1", finds just its names.
function searchTerms(contrast, query) {
  if (!query.trim()) return [];
  searchIndex ??= buildIndex();
  const whole = lookUp(contrast, query.trim());
  if (whole.known || whole.partial.length) return [whole];
  const pieces = query.split(/[,;]/).map((piece) => piece.trim());
  const words = pieces.flatMap((piece) => (lookUp(contrast, piece, false).known ? [piece] : piece.split(/\s+/)));
  const texts = [...new Set(words.filter(Boolean))];
  return texts.length ? texts.map((text) => lookUp(contrast, text, texts.length === 1)) : [whole];
}

// Why there is no row of this name.
function absence(contrast, { known }) {
  const isCut = contrast.held < contrast.total;
  if (known && isCut) return "In the results, but left out of this page for size (the result table has every gene):";
  if (known) return "In another contrast, but not in this one:";
  if (tables.unlisted) return "No gene in the results is named";
  return "Either not in the results, or left out of this page for size (the result table has every gene):";
}

// Paragraphs for beside the search box. `passes` tells whether the other filters keep a row.
function searchReport(contrast, terms, passes, { choose, clearFilters }) {
  const andMore = (all) => (all.length > MOST_OFFERED ? ` and ${count(all.length - MOST_OFFERED)} more` : "");
  function offered(opening, rows, ...after) {
    if (!rows.length) return [];
    const labels = rows.slice(0, MOST_OFFERED).map((row) => geneLabel(contrast, row));
    const buttons = labels.map((label, at) => {
      const isShared = labels.indexOf(label) !== labels.lastIndexOf(label);
      const text = isShared ? `${label} (${geneNames(contrast, rows[at])[0]})` : label;
      return button(shortened(text, 40), () => choose(rows[at]));
    });
    return element("p", "", `${opening} `, ...buttons, andMore(rows), ...after);
  }

  const exact = [...new Set(terms.flatMap((term) => term.exact))];
  const partial = exact.length ? [] : terms.flatMap((term) => term.partial);
  const hidden = [...exact, ...partial].filter((row) => !passes(row));
  const missing = new Map();
  for (const term of terms.filter((one) => !one.exact.length)) {
    const reason = absence(contrast, term);
    missing.set(reason, [...(missing.get(reason) ?? []), `“${shortened(term.text, 40)}”`]);
  }
  return [
    offered("Found:", exact.filter(passes)),
    [...missing].map(([reason, names]) =>
      element("p", "", `${reason} ${names.slice(0, MOST_OFFERED).join(", ")}${andMore(names)}.`)),
    offered("Names that contain it:", partial.filter(passes)),
    offered("Hidden by the filters:", hidden, " ", button("Clear the filters", clearFilters)),
  ].flat();
}
