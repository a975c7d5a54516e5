// The genes that genes.py stored. A gene has one number on the whole page, and a row in each
// contrast that holds it. A contrast's listed rows come first, in order of rank.

const [tables, details] = readData("gene-data") ?? [];
const CALL_NAMES = { none: "not called", down: "down", up: "up", changed: "changed", untested: "not tested" };
const CALL_ORDER = ["up", "changed", "down", "none", "untested"];
const NO_NAME = /^(na|nan|-*)$/i;
const EXTRAPOLATED = "extrapolated";

tables?.contrasts.forEach((contrast, index) => {
  const { tested, up, down, changed } = run.counts[index];
  contrast.counts = { none: tested - up - down - changed, up, down, changed };
  contrast.grouping = run.samples?.columns[run.groupings[index]];
  contrast.samples = run.samples?.contrasts[index];
  contrast.values = details.values?.[details.blocks[index]];
  contrast.sets = details.sets?.[index];
  contrast.studies = details.studies?.[index];
  contrast.effect = ["mean", "mean_square"].find((column) => contrast.numbers[column]);
  contrast.evidence = contrast.numbers.p_adjusted ? "p_adjusted" : "p_value"; // if calls were withheld
});

const geneIndex = (contrast, row) => contrast.gene?.[row] ?? row;

function rowOfGene(contrast, gene) {
  contrast.rowOf ??= new Map(indices(contrast.held).map((row) => [geneIndex(contrast, row), row]));
  return contrast.rowOf.get(gene);
}

// The ID, then the carried columns that name the gene.
const namesOfGene = (gene) => tables.names.cells.map((column) => column[gene]);

function labelOfGene(gene) {
  const [id, symbol] = namesOfGene(gene);
  return tables.names.hasSymbol && !NO_NAME.test(symbol) ? symbol : id;
}

const geneNames = (contrast, row) => namesOfGene(geneIndex(contrast, row));
const geneLabel = (contrast, row) => labelOfGene(geneIndex(contrast, row));

// What a saved figure of this contrast says of itself.
function aboutContrast({ label, direction }, title, ...notes) {
  return { title: label ? `${title}: ${label}` : title, subtitle: [direction, ...notes], file: [label, title] };
}

function geneNumber(contrast, column, row) {
  const value = contrast.numbers[column][row];
  if (["df", "studies"].includes(column) && Number.isInteger(value)) return String(value);
  const extended = column.startsWith("p_") && contrast.texts.p_source?.[row] === EXTRAPOLATED;
  return (extended ? "≈ " : "") + number(value);
}

// The table's call is "none" also for a gene with no p-value; the page tells the two apart.
function callOf(contrast, row) {
  if (Number.isNaN(contrast.numbers.p_value?.[row] ?? NaN)) return "untested";
  return contrast.texts.call[row] || "none";
}

function badge(call) {
  const made = element("span", "call", CALL_NAMES[call]);
  made.dataset.call = call;
  return made;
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
  return index < contrast.values?.low.length ? matrixRow(contrast.values, index) : undefined;
}

// To the digits that the page's 4,095 levels resolve.
function valueText(contrast, row, value) {
  const step = contrast.values.step[geneIndex(contrast, row)];
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.ceil(Math.log10(step)) + 1;
  return digits < 1 ? "0" : number(value, Math.min(digits || 4, 4));
}
