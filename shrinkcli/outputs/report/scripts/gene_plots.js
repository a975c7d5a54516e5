// The volcano and the MA plot, which follow the table's filter and mark the chosen gene.

const NAMED_GENES = 10;
const FEW_MATCHES = 200;

function showGenePlots(contrast, choose) {
  const container = find("#gene-plots");
  discardPlots(container);
  const plots = contrast.plots.map((chart) => genePlot(container, chart, contrast, choose));
  return {
    filter: (matches) => plots.forEach((plot) => plot.filter(matches)),
    mark: (row) => plots.forEach((plot) => plot.mark(row)),
  };
}

function genePlot(container, chart, contrast, choose) {
  const thinned = chart.drawable > Math.min(chart.points, chart.rows.length);
  const caption = chart.caption + (thinned ? " Crowds are thinned; zoom in for more genes." : "");
  const plot = addFigure(container, chart.title, caption);
  const at = (row) => ["x", "y"].map((side) => position(chart[side], contrast, row));
  const whole = fullRanges(chart, chart.rows.map(at), 40 / (plot.clientHeight - 130));
  let [ranges, matches, chosen] = [whole, null, null];

  const inside = (row) => at(row).every((value, side) => value >= ranges[side][0] && value <= ranges[side][1]);

  // The chosen gene, and as many of the top ones as do not cover one another.
  function labels() {
    const isTop = (row) => (matches ? matches.has(row) : contrast.texts.call?.[row] !== "none");
    const top = (matches ? [...matches] : indices(Math.min(contrast.listed, NAMED_GENES))).slice(0, NAMED_GENES);
    const [taken, size] = [[], [plot.clientWidth - 60, plot.clientHeight - 70]];
    return [...(chosen === null ? [] : [chosen]), ...top.filter(isTop)].filter(inside).flatMap((row) => {
      const [x, y] = at(row);
      const [across, up] = [x, y].map((value, side) =>
        size[side] * (value - ranges[side][0]) / (ranges[side][1] - ranges[side][0]));
      const label = geneLabel(contrast, row);
      const half = 4 * Math.min(label.length, 20) + 4;
      const middle = Math.min(Math.max(across, half), size[0] - half);
      if (taken.some(([a, b, c]) => Math.abs(middle - a) < half + c && Math.abs(up - b) < 26)) return [];
      taken.push([middle, up, half]);
      const look = row === chosen
        ? { font: { color: "#fff", size: 12 }, bgcolor: INK, borderpad: 3, arrowcolor: INK, arrowwidth: 1.5, ay: -24 }
        : { font: { color: INK, size: 11 }, arrowcolor: "#8a95a1", arrowwidth: 1, ay: -14 };
      const ring = { x, y, text: " ", showarrow: false, width: 7, height: 7, bordercolor: INK, borderwidth: 2 };
      const text = { x, y, text: plain(label, 20), arrowhead: 0, ax: middle - across, standoff: 3, ...look };
      return row === chosen ? [text, ring] : [text];
    });
  }

  function redraw() {
    const visible = chart.rows.filter(inside);
    const kept = matches ? visible.filter((row) => matches.has(row)) : visible;
    const few = matches && kept.length <= FEW_MATCHES ? { size: 8, opacity: 0.9 } : {};
    const traces = geneTraces(chart, contrast, kept.slice(0, chart.points), few);
    if (matches) {
      const rest = visible.slice(0, chart.points).filter((row) => !matches.has(row));
      const faded = geneTrace(chart, contrast, rest, "", { color: "#dfe4ea" });
      traces.unshift({ ...faded, showlegend: false, hoverinfo: "skip" });
    }
    const layout = { ...chartLayout(chart, traces), annotations: labels(), uirevision: "kept" };
    [layout.xaxis.range, layout.yaxis.range] = ranges.map((range) => [...range]);
    draw(plot, traces, { ...layout, dragmode: plot.layout?.dragmode ?? (TOUCH ? false : "zoom") }, true);
    onEvent(plot, "plotly_click", ({ points }) => choose(points[0].customdata));
    onEvent(plot, "plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => /^[xy]axis/.test(key))) return;
      const reset = Object.keys(change).some((key) => key.endsWith("autorange"));
      ranges = reset ? whole : [plot.layout.xaxis.range, plot.layout.yaxis.range].map((range) => [...range]);
      redraw();
    });
  }

  whenInView(plot, redraw);
  return {
    filter(rows) {
      matches = rows && new Set(rows);
      whenInView(plot, redraw);
    },
    mark(row) {
      chosen = row;
      if (!waiting.has(plot)) Plotly.relayout(plot, { annotations: labels() });
    },
  };
}

// Effects are drawn evenly about 0, and the top has room for names.
function fullRanges(chart, points, headroom) {
  return [chart.x, chart.y].map(({ column, scale }, side) => {
    let low = points.reduce((least, point) => Math.min(least, point[side]), Infinity);
    let high = points.reduce((most, point) => Math.max(most, point[side]), -Infinity);
    if (column === "mean") [low, high] = [Math.min(low, -high), Math.max(high, -low)];
    if (scale === "-log10") [low, high] = [0, Math.max(high, 1)];
    const span = high - low || Math.abs(high) || 1;
    return [low - 0.03 * span, high + (side ? headroom : 0.03) * span];
  });
}
