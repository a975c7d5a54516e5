// The samples: principal components, distributions, weights and scale factors.

// The first are not the colours of up and down.
const LEVEL_COLOURS = ["#009e73", "#8e44ad", "#e69f00", "#222222", "#56b4e9", "#cc79a7", "#8c5a2b"];
// The two lengths share no factor, so 35 levels all look different.
const LEVEL_SYMBOLS = ["circle", "triangle-up", "square", "diamond", "triangle-down"];
const MOST_NAMED_SAMPLES = 12;
const MOST_BOXES = 200;

// A measurement is split at its median.
function groupsOf(column) {
  const everyone = indices(run.samples.names.length);
  let { levels, codes } = column ?? { levels: ["samples"], codes: everyone.map(() => 0) };
  if (!levels) {
    const known = column.numbers.filter(Number.isFinite).sort((a, b) => a - b);
    const median = known[Math.floor((known.length - 1) / 2)];
    levels = [`up to ${median}`, `above ${median}`, "no value"];
    codes = column.numbers.map((value) => (Number.isFinite(value) ? Number(value > median) : 2));
  }
  return levels
    .map((name, level) => ({
      name,
      members: everyone.filter((sample) => codes[sample] === level),
      color: LEVEL_COLOURS[level % LEVEL_COLOURS.length],
      symbol: LEVEL_SYMBOLS[level % LEVEL_SYMBOLS.length],
    }))
    .filter((group) => group.members.length);
}

function groupTrace({ name, members, color, symbol }, x, y, detail = () => "") {
  return {
    name: `${plain(name, 24)} (${count(members.length)})`,
    x: members.map(x),
    y: members.map(y),
    mode: "markers",
    marker: { color, symbol, size: run.samples.names.length > 60 ? 7 : 10, opacity: 0.85 },
    hoverinfo: "text",
    hovertext: members.map((sample) =>
      `<b>${plain(run.samples.names[sample])}</b><br>${plain(name)}${detail(sample)}`),
  };
}

// Side by side, group after group.
function lineUp(groups, width) {
  const order = groups.flatMap((group) => group.members);
  const place = [];
  order.forEach((sample, at) => { place[sample] = at; });
  const named = order.length <= width / 16;
  const xaxis = namedAxis(named ? order.map((sample) => run.samples.names[sample]) : [], 14, {
    range: [-0.7, order.length - 0.3],
    showticklabels: named,
    tickangle: -90,
    tickfont: { size: 10 },
  });
  if (!named) xaxis.title.text = "Samples, by group";
  return { order, place, xaxis };
}

function drawComponents(plot, groups, first) {
  const { components, explained, names } = run.samples;
  const title = (index) => `PC${index + 1} (${(100 * (explained[index] ?? 0)).toFixed(1)}%)`;
  const traces = groups.map((group) => ({
    ...groupTrace(group, (one) => components[first][one], (one) => components[first + 1]?.[one] ?? 0),
    ...(names.length <= MOST_NAMED_SAMPLES && {
      mode: "markers+text",
      text: group.members.map((sample) => plain(names[sample], 14)),
      textposition: "top center",
      textfont: { size: 10 },
      cliponaxis: false,
    }),
  }));
  // The same units to the inch both ways, so that a weak component looks weak.
  const yaxis = axis(title(first + 1), { scaleanchor: "x" });
  draw(plot, traces, { xaxis: axis(title(first)), yaxis, margin: { l: 48, r: 36, t: 28, b: 42 } }, true);
}

function drawDistributions(plot, groups) {
  const { order, place, xaxis } = lineUp(groups, plot.clientWidth);
  const [lowerfence, q1, median, q3, upperfence] = run.samples.quantiles;
  const detail = (one) => `<br>median ${number(median[one])}<br>quartiles ${interval(q1[one], q3[one])}`;
  const traces = groups.flatMap((group) => {
    const middle = groupTrace(group, (one) => place[one], (one) => median[one], detail);
    const pick = (values) => group.members.map((sample) => values[sample]);
    const spread = order.length <= MOST_BOXES ? [{
      type: "box",
      x: middle.x,
      lowerfence: pick(lowerfence),
      q1: pick(q1),
      median: pick(median),
      q3: pick(q3),
      upperfence: pick(upperfence),
      width: 0.7,
      line: { color: group.color, width: 1 },
    }] : [lowerfence, q1, q3, upperfence].map((values) => (
      { x: middle.x, y: pick(values), mode: "markers", marker: { color: group.color, size: 2 } }));
    middle.marker.size = 3;
    return [...spread.map((trace) => ({ ...trace, showlegend: false, hoverinfo: "skip" })), middle]
      .map((trace) => ({ ...trace, legendgroup: `level ${group.members[0]}` }));
  });
  draw(plot, traces, { xaxis, yaxis: axis(run.valueName, { zeroline: false }) });
}

function drawPerSample(plot, groups, values, title, more) {
  const { place, xaxis } = lineUp(groups, plot.clientWidth);
  const traces = groups.map((group) =>
    groupTrace(group, (one) => place[one], (one) => values[one], (one) => `<br>${number(values[one])}`));
  draw(plot, traces, { xaxis, yaxis: axis(title, more) });
}

// Returns a function that colours the samples by a column.
function showSamples() {
  const { columns, components, quantiles, sample_weights: weights, scale_factors: factors } = run.samples;
  const [colourBy, pair] = [find("#colour-by"), find("#components")];
  columns.forEach((column, index) => colourBy.add(new Option(column.name, index)));
  colourBy.parentElement.hidden = !columns.length;
  pair.parentElement.hidden = !(components?.length > 2);
  const charts = [
    components?.length && [
      "Principal components",
      "Similar samples lie close together. Look for one far from its group, and for clusters that"
        + " follow a batch. From up to 500 of the most variable genes, not adjusted for blocks or"
        + " covariates; a missing value stands at its gene's mean.",
      (plot, groups) => drawComponents(plot, groups, Number(pair.value)),
    ],
    quantiles && [
      "Distributions",
      "Each sample's median, quartiles, and 5% and 95% points. They should be about level.",
      drawDistributions,
    ],
    weights && [
      "Weights",
      "A noisy sample gets a low weight, and counts for less in every gene's test.",
      (plot, groups) => drawPerSample(plot, groups, weights, "Weight", { rangemode: "tozero" }),
    ],
    factors && [
      "Scale factors",
      "What normalisation found for each sample.",
      (plot, groups) => drawPerSample(plot, groups, factors, "Scale factor"),
    ],
  ].filter(Boolean).map(([title, caption, job]) => [addFigure(find("#samples .charts"), title, caption), job]);

  function update() {
    const groups = groupsOf(columns[colourBy.value]);
    for (const [plot, job] of charts) whenInView(plot, () => job(plot, groups));
  }
  colourBy.onchange = pair.onchange = update;
  return (column) => {
    if (column) colourBy.value = columns.indexOf(column);
    update();
  };
}
