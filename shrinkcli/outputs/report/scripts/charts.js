// Draws a chart that charts.py described.

const FADED = "#e3e7ec";
const LINES = {
  guide: { color: INK, key: "dashed", width: 1 },
  level: { color: INK, key: "dashed", width: 1 },
  bounds: { color: QUIET, key: "line", width: 1 },
  solid: { color: CALL_COLOURS.down, key: "line", width: 2.5 },
  counts: { color: CALL_COLOURS.down, key: "line", width: 2 },
  steps: { color: CALL_COLOURS.down, key: "line", width: 2 },
  fitted: { color: CALL_COLOURS.up, key: "dashed", width: 2 },
  bars: { color: "#c3cdd8", key: "square", width: 1 },
};

function position({ column, scale }, contrast, row) {
  const value = contrast.numbers[column][row];
  if (scale === "log10") return Math.log10(value);
  return scale === "-log10" ? -Math.log10(value) : value;
}

const positions = (chart, contrast, rows) => ({
  x: rows.map((row) => position(chart.x, contrast, row)),
  y: rows.map((row) => position(chart.y, contrast, row)),
});

// Returns what can be pointed at.
function addLine(figure, { style, x, y }) {
  const { color, key, width } = LINES[style];
  const look = { line_color: color, line_width: width, line_dash: key === "dashed" ? [6, 4] : [] };
  if (style === "level") {
    addRule(figure, "width", y[0], { ...look, level: "annotation" });
  } else if (style === "bounds") {
    for (const place of x) addRule(figure, "height", place, look);
  } else if (style === "bars") {
    figure.quad({ left: x.slice(0, -1), right: x.slice(1), bottom: 0, top: y, fill_color: color, line_color: "#fff" });
  } else if (style === "steps") {
    figure.step({ x, y: [...y, y.at(-1)], mode: "after", ...look });
  } else {
    figure.line({ x, y, ...look });
  }
  if (style !== "counts") return [];
  figure.scatter({ x, y, size: 4, color });
  return [{ x, y, tip: (at) => [`${count(y[at])} observed`, `${number(x[at])} expected by chance`] }];
}

// Uncalled genes first, so that they lie beneath the called.
function geneLayers(chart, contrast) {
  if (!chart.byCall) return [{ color: CALL_COLOURS.none, holds: () => true }];
  const calls = ["none", "down", "up", "changed"].filter((call) => contrast.counts[call]);
  return calls.map((call) => ({
    call,
    color: CALL_COLOURS[call],
    key: "circle",
    holds: (row) => callOf(contrast, row) === call,
  }));
}

// With `matches`, the rows that pass a filter, the legend counts those and names the faded rest.
function chartLegend(chart, contrast, matches) {
  const calls = (chart.byCall ? geneLayers(chart, contrast).reverse() : []).map((layer) => {
    const some = matches ? `${count(matches.filter(layer.holds).length)} of ` : "";
    return { ...layer, name: `${CALL_NAMES[layer.call]} (${some}${count(contrast.counts[layer.call])})` };
  });
  const faded = matches ? [{ name: "other genes", color: FADED, key: "circle" }] : [];
  return [...calls, ...faded, ...chart.lines.map(({ name, style }) => ({ name, ...LINES[style] }))];
}

// `remark` is added to the caption of a thinned chart, and `note()` to a saved figure's subtitle.
function addChartFigure(container, chart, contrast, remark, note = () => "") {
  const thinned = chart.rows && chart.drawable > Math.min(chart.points, chart.rows.length);
  const about = () => aboutContrast(contrast, chart.title, note(), thinned && "Crowds are thinned.");
  const plot = addFigure(container, chart.title, chart.caption + (thinned ? remark : ""), about);
  showLegend(plot, chartLegend(chart, contrast));
  return plot;
}

function showDiagnostics(contrast) {
  const container = find("#diagnostics .charts");
  discardPlots(container);
  for (const chart of contrast.diagnostics) {
    const plot = addChartFigure(container, chart, contrast, " Crowds are thinned.");
    const [x, y] = [chart.x, chart.y].map(({ label, scale, limits }) => ({ label, log: scale === "log", range: limits }));
    whenInView(plot, () => draw(plot, { x, y }, (figure) => {
      const genes = (chart.rows ? geneLayers(chart, contrast) : []).map(({ color, holds }) => {
        const rows = chart.rows.filter(holds);
        const points = positions(chart, contrast, rows);
        figure.scatter({ ...points, size: contrast.total <= 300 ? 7 : 4, fill_color: color, fill_alpha: 0.5, line_color: null });
        return { ...points, tip: (at) => geneTooltip(contrast, rows[at]) };
      });
      return [...genes, ...chart.lines.flatMap((line) => addLine(figure, line))];
    }));
  }
  find("#diagnostics").hidden = !contrast.diagnostics.length;
}
