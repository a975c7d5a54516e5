// The top genes across the samples.

const HEATMAP_GENES = 40;
const HEATMAP_REACH = 2.5;

function standardised(values) {
  const known = values.filter(Number.isFinite);
  const centre = run.ratios ? 0 : mean(known); // the mean of log ratios is the effect
  const spread = Math.sqrt(known.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (known.length - 1));
  return values.map((value) => (value - centre) / (spread || 1));
}

function showHeatmap(contrast, choose) {
  const container = find("#heatmap");
  if (!container) return;
  discardPlots(container);
  const groups = groupsOf(contrast.grouping, contrast);
  const measured = contrast.grouping?.numbers;
  if (measured) for (const { members } of groups) members.sort((a, b) => measured[a] - measured[b]);
  const direction = ({ row }) => Math.sign(contrast.numbers.mean?.[row]) || 0;
  const genes = indices(Math.min(contrast.listed, HEATMAP_GENES)).flatMap((row) => {
    const values = geneValues(contrast, row);
    if (!values?.some(Number.isFinite)) return [];
    const scores = standardised(values.map((value, one) => (contrast.samples.fitted?.[one] === 0 ? NaN : value)));
    const means = groups.map(({ members }) => mean(members.map((one) => scores[one]).filter(Number.isFinite)) || 0);
    return [{ row, values, scores, peak: means.indexOf(Math.max(...means)) }];
  }).sort((a, b) => direction(a) - direction(b) || a.peak - b.peak);
  if (!genes.length) return;

  const title = `Heatmap of the top ${genes.length > 1 ? `${genes.length} genes` : "gene"}`;
  const scale = run.ratios ? "Each gene's log ratios, scaled to a common size" : "Each gene in standard deviations from its own mean";
  const caption = `${scale}; grey is missing. These genes were picked for standing out, so they would show some pattern even in pure noise.`;
  const plot = addFigure(container, title, caption, () => aboutContrast(contrast, title, caption));
  plot.style.height = `${110 + 15 * genes.length}px`;
  groupLegend(plot, groups, { key: "square" });
  whenInView(plot, () => {
    const { order, place, x } = lineUp(groups, plot.clientWidth - 120);
    const names = genes.map(({ row }) => geneLabel(contrast, row));
    const y = { names, range: [genes.length - 0.5, -1.8] };
    const cells = genes.flatMap((gene, line) => order.map((sample) => ({ ...gene, line, sample })));
    const centres = { x: cells.map(({ sample }) => place[sample]), y: cells.map(({ line }) => line) };
    draw(plot, { x, y, reach: plot.clientWidth / order.length / 2 + 8 }, (figure) => {
      const palette = Bokeh.Palettes.interp_palette([CALL_COLOURS.down, "#fff", CALL_COLOURS.up], 101);
      const score = cells.map(({ scores, sample }) => scores[sample]);
      const high = Math.min(score.reduce((most, one) => Math.max(most, Math.abs(one) || 0), 1), HEATMAP_REACH);
      const transform = new Bokeh.LinearColorMapper({ palette, low: -high, high, nan_color: "#aab3bd" });
      const source = new Bokeh.ColumnDataSource({ data: { score } });
      const tile = { width: 1, height: 1, line_color: null, dilate: true };
      figure.rect({ ...centres, ...tile, source, fill_color: { field: "score", transform } });
      const bar = { color_mapper: transform, width: 10, height: 150, padding: 4, location: "center_left" };
      figure.add_layout(new Bokeh.ColorBar(bar), "right");
      for (const { members, color } of groups) {
        figure.rect({ x: members.map((one) => place[one]), y: -1.25, ...tile, fill_color: color });
      }
      const tip = (at) => {
        const { row, line, values, sample } = cells[at];
        return [names[line], run.samples.names[sample], valueText(contrast, row, values[sample])];
      };
      return [{ ...centres, tip, choose: (at) => choose(cells[at].row) }];
    });
  });
}
