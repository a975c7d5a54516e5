// The volcano and the MA plot, which follow the table's filter and mark the chosen gene.

const NAMED_GENES = 10;
const FEW_GENES = 300;

function showGenePlots(contrast, choose) {
  const container = find("#gene-plots");
  discardPlots(container);
  const plots = contrast.plots.map((chart) => genePlot(container, chart, contrast, choose));
  return {
    filter: (filtered) => plots.forEach((plot) => plot.filter(filtered)),
    mark: (row) => plots.forEach((plot) => plot.mark(row)),
  };
}

// Effects are drawn evenly about 0, and the top has room for names.
function wholeRange({ column, scale }, values, headroom) {
  let low = values.reduce((least, value) => Math.min(least, value), Infinity);
  let high = values.reduce((most, value) => Math.max(most, value), -Infinity);
  if (!values.length) [low, high] = [0, 0];
  if (column === "mean") [low, high] = [Math.min(low, -high), Math.max(high, -low)];
  if (scale === "-log10") [low, high] = [0, Math.max(high, 1)];
  const span = high - low || Math.abs(high) || 1;
  return [low - 0.03 * span, high + headroom * span];
}

// Puts the genes on a figure. `state` has the filter's matches and the chosen row, and `size()` the
// plot's width and height. Returns what can be pointed at, and how to redraw the genes or the names.
function addGenes(figure, chart, contrast, state, size) {
  const source = (...columns) =>
    new Bokeh.ColumnDataSource({ data: Object.fromEntries(columns.map((column) => [column, []])) });
  const layers = geneLayers(chart, contrast).map((layer) => ({ ...layer, source: source("x", "y") }));
  const [faded, named, marked] = [source("x", "y"), source("x", "y", "text", "shift"), source("x", "y", "text", "shift")];
  const target = { x: [], y: [], rows: [] };

  // From 0 to 1 across and up the part that is in view.
  const share = (side, row) => {
    const { start, end } = figure[`${side}_range`];
    return (position(chart[side], contrast, row) - start) / (end - start);
  };
  const inside = (row) => Math.abs(share("x", row) - 0.5) <= 0.5 && Math.abs(share("y", row) - 0.5) <= 0.5;

  // The chosen gene, and as many of the top ones as do not cover one another.
  function label() {
    const { matches, chosen } = state;
    const called = indices(Math.min(contrast.listed, NAMED_GENES)).filter((row) => contrast.texts.call?.[row] !== "none");
    const [width, height] = [size().width - 90, size().height - 50];
    const labels = [];
    for (const row of [chosen, ...(matches ?? called).slice(0, NAMED_GENES)].filter(inside)) {
      const text = shortened(geneLabel(contrast, row), 20);
      const [across, up, half] = [width * share("x", row), height * share("y", row), 4 * text.length + 4];
      const middle = Math.min(Math.max(across, half), width - half);
      const covers = (other) => Math.abs(middle - other.middle) < half + other.half && Math.abs(up - other.up) < 28;
      if (!labels.some(covers)) labels.push({ row, text, middle, up, half, shift: middle - across });
    }
    for (const [into, isChosen] of [[named, false], [marked, true]]) {
      const own = labels.filter(({ row }) => (row === chosen) === isChosen);
      const places = positions(chart, contrast, own.map(({ row }) => row));
      into.data = { ...places, text: own.map(({ text }) => text), shift: own.map(({ shift }) => shift) };
    }
  }

  function fill() {
    const { matches } = state;
    const [visible, matching] = [chart.rows.filter(inside), new Set(matches)];
    const kept = matches ? visible.filter((row) => matching.has(row)) : visible;
    const rows = kept.slice(0, chart.points);
    const others = matches ? visible.slice(0, chart.points).filter((row) => !matching.has(row)) : [];
    faded.data = positions(chart, contrast, others);
    for (const layer of layers) {
      layer.source.data = positions(chart, contrast, rows.filter(layer.holds));
      const isFew = rows.length <= FEW_GENES;
      layer.glyph.setv({ size: isFew ? 8 : 5, fill_alpha: isFew ? 0.85 : 0.55, line_color: isFew && matches ? QUIET : null });
    }
    const pointable = rows.concat(others);
    Object.assign(target, positions(chart, contrast, pointable), { rows: pointable });
    label();
  }

  const fields = { x: { field: "x" }, y: { field: "y" } };
  figure.scatter({ ...fields, source: faded, size: 5, fill_color: FADED, line_color: null });
  for (const layer of layers) {
    layer.glyph = figure.scatter({ ...fields, source: layer.source, fill_color: layer.color, line_color: null }).glyph;
  }
  if (chart.x.column === "mean") addRule(figure, "height", 0);
  if (chart.y.column === "mean") addRule(figure, "width", 0);
  for (const line of chart.lines) addLine(figure, line);
  const text = { ...fields, text: { field: "text" }, x_offset: { field: "shift" }, text_align: "center", text_font: FONT };
  const overlays = [
    figure.scatter({ ...fields, source: named, size: 7, fill_color: null, line_color: INK }),
    figure.text({ ...text, source: named, y_offset: -6, text_font_size: "11px", text_color: INK, background_fill_color: "#fff", background_fill_alpha: 0.7 }),
    figure.scatter({ ...fields, source: marked, size: 13, fill_color: null, line_color: INK, line_width: 2.5 }),
    figure.text({ ...text, source: marked, y_offset: -10, text_font_size: "12px", text_color: "#fff", background_fill_color: INK, padding: 3, border_radius: 3 }),
  ];
  for (const renderer of overlays) renderer.level = "overlay"; // repainted without the crowd
  fill();
  return { target, fill, label };
}

function genePlot(container, chart, contrast, choose) {
  const state = { matches: null, inWords: "", chosen: undefined };
  const note = () => state.inWords && `Marked: genes ${state.inWords}.`;
  const plot = addChartFigure(container, chart, contrast, " Crowds are thinned; zoom in for more genes.", note);
  let [figure, genes] = [null, null];

  function marks(made) {
    figure = made;
    genes = addGenes(figure, chart, contrast, state, () => ({ width: plot.clientWidth, height: plot.clientHeight }));
    for (const event of ["rangesupdate", "reset"]) figure.on_event(event, () => { genes.fill(); });
    const { target } = genes;
    target.tip = (at) => geneTooltip(contrast, target.rows[at]);
    target.choose = (at) => choose(target.rows[at]);
    return [target];
  }

  // A saved figure keeps the zoom and the filter, but not the tag of the chosen gene.
  function recipe() {
    const [x, y] = ["x", "y"].map((side) => {
      const { start, end } = figure[`${side}_range`];
      return { label: chart[side].label, range: [start, end] };
    });
    const unmarked = { matches: state.matches };
    return { options: { x, y }, marks: (saved, size) => addGenes(saved, chart, contrast, unmarked, () => size) };
  }

  whenInView(plot, () => {
    const all = positions(chart, contrast, chart.rows);
    const x = { label: chart.x.label, range: wholeRange(chart.x, all.x, 0.03) };
    const y = { label: chart.y.label, range: wholeRange(chart.y, all.y, 34 / (plot.clientHeight - 100)) };
    draw(plot, { x, y, zooms: true }, marks, recipe);
  });
  return {
    filter({ rows, inWords }) {
      Object.assign(state, { matches: rows, inWords });
      showLegend(plot, chartLegend(chart, contrast, rows));
      if (genes) whenInView(plot, genes.fill);
    },
    mark(row) {
      state.chosen = row;
      genes?.label();
    },
  };
}
