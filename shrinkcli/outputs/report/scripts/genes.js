// The genes that genes.py stored. A gene is a row of a contrast, and rows are in order of rank.

const [tables, details] = readData("gene-data") ?? [];
const CALL_NAMES = { none: "not called", down: "down", up: "up", changed: "changed" };
const EXTRAPOLATED = "extrapolated";

tables?.contrasts.forEach((contrast, index) => {
  const { tested, up, down, changed } = run.counts[index];
  contrast.counts = { none: tested - up - down - changed, up, down, changed };
  contrast.grouping = run.samples?.columns[run.groupings[index]];
  contrast.studies = details.studies?.[index];
  contrast.effect = ["mean", "mean_square"].find((column) => contrast.numbers[column]);
  contrast.evidence = contrast.numbers.p_adjusted ? "p_adjusted" : "p_value"; // if calls were withheld
});

const geneIndex = (contrast, row) => contrast.gene?.[row] ?? row;

// The ID, then the carried columns that name the gene.
function geneNames(contrast, row) {
  return tables.names.cells.map((column) => column[geneIndex(contrast, row)]);
}

function geneLabel(contrast, row) {
  const [id, symbol] = geneNames(contrast, row);
  return tables.names.hasSymbol && !/^(NA|-*)$/.test(symbol) ? symbol : id;
}

function geneNumber(contrast, column, row) {
  const value = contrast.numbers[column][row];
  if (["df", "studies"].includes(column) && Number.isInteger(value)) return String(value);
  const extended = column.startsWith("p_") && contrast.texts.p_source?.[row] === EXTRAPOLATED;
  return (extended ? "≈ " : "") + number(value);
}

function callBadge(contrast, row) {
  const call = contrast.texts.call[row] || "none";
  const untested = Number.isNaN(contrast.numbers.p_value?.[row] ?? NaN);
  const badge = element("span", "call", untested ? "not tested" : CALL_NAMES[call]);
  badge.dataset.call = call;
  return badge;
}

function geneTooltip(contrast, row) {
  const [label, [id]] = [geneLabel(contrast, row), geneNames(contrast, row)];
  const lines = [contrast.effect ?? "variance", contrast.evidence]
    .filter((column) => contrast.numbers[column])
    .map((column) => `${contrast.headings[column]}: ${geneNumber(contrast, column, row)}`);
  return [...new Set([label, id])].map((name) => shortened(name, 60)).concat(lines);
}

// Undefined if the page has no room for them.
function geneValues(contrast, row) {
  const index = geneIndex(contrast, row);
  return index < details.values?.low.length ? matrixRow(details.values, index) : undefined;
}

// To the digits that the page's 4,095 levels resolve.
function valueText(contrast, row, value) {
  const step = details.values.step[geneIndex(contrast, row)];
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.ceil(Math.log10(step)) + 1;
  return digits < 1 ? "0" : number(value, Math.min(digits || 4, 4));
}
