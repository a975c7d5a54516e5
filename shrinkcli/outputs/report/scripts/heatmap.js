// The top genes across the samples.

const HEATMAP_GENES = 40;

function standardised(values) {
  const known = values.filter(Number.isFinite);
  const centre = mean(known);
  const spread = Math.sqrt(known.reduce((sum, value) => sum + (value - centre) ** 2, 0) / (known.length - 1));
  return values.map((value) => (value - centre) / (spread || 1));
}

function showHeatmap(contrast, choose) {
  const container = find("#heatmap");
  if (!container) return;
  discardPlots(container);
  const groups = groupsOf(contrast.grouping);
  const measured = contrast.grouping?.numbers;
  if (measured) for (const { members } of groups) members.sort((a, b) => measured[a] - measured[b]);
  const genes = indices(Math.min(contrast.listed, HEATMAP_GENES)).flatMap((row) => {
    const values = geneValues(contrast, row);
    if (!values?.some(Number.isFinite)) return [];
    const scores = standardised(values);
    const means = groups.map(({ members }) => mean(members.map((one) => scores[one]).filter(Number.isFinite)) || 0);
    return [{ row, values, scores, peak: means.indexOf(Math.max(...means)) }];
  }).sort((a, b) => a.peak - b.peak);
  if (!genes.length) return;

  const plot = addFigure(
    container,
    `Heatmap of the top ${genes.length > 1 ? `${genes.length} genes` : "gene"}`,
    "Each gene in standard deviations from its own mean; grey is missing. These genes were picked for"
      + " standing out, so they would show some pattern even in pure noise.",
  );
  const height = 150 + 15 * genes.length;
  plot.style.height = `${height}px`;
  whenInView(plot, () => {
    const { order, place, xaxis } = lineUp(groups, plot.clientWidth - 180);
    const cells = {
      type: "heatmap",
      z: genes.map(({ scores }) => order.map((sample) => scores[sample])),
      zmin: -2.5,
      zmax: 2.5,
      colorscale: [[0, CALL_COLOURS.down], [0.5, "#fff"], [1, CALL_COLOURS.up]],
      colorbar: { thickness: 10, len: 150, lenmode: "pixels", outlinewidth: 0, xpad: 4, title: { text: "SD" } },
      hoverinfo: "text",
      text: genes.map(({ row, values }) => order.map((sample) =>
        `<b>${plain(geneLabel(contrast, row), 40)}</b><br>${plain(run.samples.names[sample])}`
          + `<br>${valueText(contrast, row, values[sample])}`)),
    };
    const strips = groups.map((group) => ({
      ...groupTrace(group, (one) => place[one], () => 0.9),
      type: "bar",
      base: -1.7,
      width: 1,
      marker: { color: group.color, line: { color: group.color, width: 0.5 } },
    }));
    const labels = genes.map(({ row }) => geneLabel(contrast, row));
    const yaxis = namedAxis(labels, 18, { range: [genes.length - 0.5, -1.7], tickfont: { size: 11 }, showline: false });
    const missing = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -0.5, y1: genes.length - 0.5, layer: "below", fillcolor: "#aab3bd", line: { width: 0 } };
    Object.assign(xaxis, { range: [-0.5, order.length - 0.5], showline: false });
    draw(plot, [cells, ...strips], { xaxis, yaxis, shapes: [missing], barmode: "overlay", showlegend: true });
    onEvent(plot, "plotly_click", ({ points: [point] }) => point.curveNumber === 0 && choose(genes[point.y].row));
  });
}
