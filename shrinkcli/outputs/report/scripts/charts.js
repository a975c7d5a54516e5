// Draws a chart that charts.py described.

const LINES = {
  guide: { color: INK, width: 1, dash: "5px,4px" },
  solid: { color: CALL_COLOURS.down, width: 2.5 },
  dotted: { color: CALL_COLOURS.down, width: 2 },
  steps: { color: CALL_COLOURS.down, width: 2 },
  fitted: { color: CALL_COLOURS.up, width: 2, dash: "7px,3px" },
  bars: { color: "#8a95a1", width: 1 },
};
const CALL_NAMES = { none: "not called", down: "down", up: "up", changed: "changed" };

function position({ column, scale }, contrast, row) {
  const value = contrast.numbers[column][row];
  if (scale === "log10") return Math.log10(value);
  return scale === "-log10" ? -Math.log10(value) : value;
}

function lineTrace({ style, name, x, y }) {
  const trace = { name: plain(name), x, y, mode: "lines", line: LINES[style], hoverinfo: "skip" };
  if (style === "bars" || style === "steps") {
    trace.x = x.flatMap((edge) => [edge, edge]);
    trace.y = [0, ...y.flatMap((height) => [height, height]), 0];
    if (style === "bars") Object.assign(trace, { fill: "tozeroy", fillcolor: "#c3cdd8" });
  }
  if (style === "dotted") {
    const hovertext = x.map((expected, at) => `${count(y[at])} observed, ${number(expected)} expected`);
    Object.assign(trace, { mode: "lines+markers", marker: { size: 4 }, hoverinfo: "text", hovertext });
  }
  return trace;
}

function geneTrace(chart, contrast, rows, name, marker) {
  return {
    name,
    x: rows.map((row) => position(chart.x, contrast, row)),
    y: rows.map((row) => position(chart.y, contrast, row)),
    customdata: rows,
    mode: "markers",
    marker: { size: contrast.total <= 300 ? 8 : 5, opacity: 0.6, ...marker },
    hoverinfo: "text",
    hovertext: rows.map((row) => geneTooltip(contrast, row)),
  };
}

function geneTraces(chart, contrast, rows, marker = {}) {
  if (!chart.byCall) {
    const trace = geneTrace(chart, contrast, rows, "genes", { color: "#77828e", ...marker });
    return [{ ...trace, showlegend: false }];
  }
  return Object.entries(CALL_NAMES).filter(([call]) => contrast.counts[call]).map(([call, name]) => {
    const own = rows.filter((row) => contrast.texts.call[row] === call);
    const label = `${name} (${count(contrast.counts[call])})`;
    return geneTrace(chart, contrast, own, label, { color: CALL_COLOURS[call], ...marker });
  });
}

function chartLayout(chart, traces) {
  const [xaxis, yaxis] = ["x", "y"].map((side) => {
    const { label, scale, limits } = chart[side];
    if (scale !== "log") return axis(label, limits ? { range: limits } : {});
    if (limits) return logAxis(label, limits, { range: limits.map(Math.log10) });
    return logAxis(label, traces.flatMap((trace) => trace[side]));
  });
  const shapes = chart.lines.filter((line) => line.style === "level").map(({ y: [y] }) => (
    { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: LINES.guide }));
  const legend = { ...LEGEND, itemsizing: chart.byCall ? "constant" : "trace" };
  return { xaxis, yaxis, shapes, legend, showlegend: true };
}

function showDiagnostics(contrast) {
  const container = find("#diagnostics .charts");
  discardPlots(container);
  for (const chart of contrast.diagnostics) {
    const thinned = chart.rows && chart.rows.length < chart.drawable;
    const plot = addFigure(container, chart.title, chart.caption + (thinned ? " Crowds are thinned." : ""));
    whenInView(plot, () => {
      const points = chart.rows ? geneTraces(chart, contrast, chart.rows, { size: 4 }) : [];
      const traces = [...points, ...chart.lines.map(lineTrace)];
      draw(plot, traces, chartLayout(chart, traces), true);
    });
  }
  find("#diagnostics").hidden = !contrast.diagnostics.length;
}
