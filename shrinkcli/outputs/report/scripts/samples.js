// The samples: principal components, distributions, weights and scale factors.

// The first are not the colours of up and down.
const LEVEL_COLOURS = [
  "#009e73", "#8e44ad", "#e69f00", "#222222", "#56b4e9", "#cc79a7",
  "#8c5a2b", "#d62728", "#a6c40a", "#1f3fbf", "#7f8c8d", "#00cfc1",
];
const LEVEL_MARKERS = ["circle", "triangle", "square", "diamond", "inverted_triangle"];
const GOLDEN_ANGLE = 137.508;
const MOST_NAMED_SAMPLES = 12;

// No two levels share a colour, since boxes and the heatmap's band have no marker to tell them apart.
function levelColour(level) {
  if (level < LEVEL_COLOURS.length) return LEVEL_COLOURS[level];
  const pen = element("canvas").getContext("2d"); // it turns any colour into #rrggbb, which Bokeh reads
  pen.fillStyle = `hsl(${(level * GOLDEN_ANGLE) % 360}, 65%, ${[35, 50, 65][level % 3]}%)`;
  return pen.fillStyle;
}

// A measurement is split at its median. With a contrast, only the samples that it fitted are given.
function groupsOf(column, contrast) {
  const { fitted, compared } = contrast?.samples ?? {};
  const everyone = indices(run.samples.names.length);
  let { levels, codes } = column ?? { levels: ["samples"], codes: everyone.map(() => 0) };
  if (!levels) {
    const known = column.numbers.filter(Number.isFinite).sort((a, b) => a - b);
    const median = known[Math.floor((known.length - 1) / 2)];
    levels = [`up to ${median}`, `above ${median}`, "no value"];
    codes = column.numbers.map((value) => (Number.isFinite(value) ? Number(value > median) : 2));
  }
  return levels.flatMap((name, level) => {
    const members = everyone.filter((sample) => codes[sample] === level && (fitted?.[sample] ?? true));
    const isCompared = members.some((sample) => compared?.[sample] ?? true);
    const look = { color: levelColour(level), key: LEVEL_MARKERS[level % LEVEL_MARKERS.length] };
    return members.length ? [{ name, members, isCompared, ...look }] : [];
  });
}

function groupLegend(plot, groups, look = {}) {
  showLegend(plot, groups.map((group) =>
    ({ ...group, name: `${shortened(group.name, 30)} (${count(group.members.length)})`, ...look })));
}

// Returns what can be pointed at.
function addGroup(figure, { name, members, color, key, alpha = 1 }, across, up, detail = () => [], size = undefined) {
  const [x, y] = [members.map(across), members.map(up)];
  size ??= run.samples.names.length > 60 ? 7 : 10;
  figure.scatter({ x, y, marker: key, size, color, fill_alpha: 0.75 * alpha, line_alpha: alpha });
  return { x, y, tip: (at) => [run.samples.names[members[at]], name, ...detail(members[at])] };
}

// Side by side, group after group.
function lineUp(groups, width) {
  const order = groups.flatMap((group) => group.members);
  const place = [];
  order.forEach((sample, at) => { place[sample] = at; });
  const names = order.length <= (width - 60) / 14 ? order.map((sample) => run.samples.names[sample]) : [];
  const label = names.length ? "" : "Samples, by group";
  const upright = names.some((name) => 8 * Math.min(name.length, 14) * names.length > width - 60);
  return { order, place, x: { label, names, longest: 14, upright, range: [-0.5, order.length - 0.5] } };
}

// The outermost samples first, and none that would cover another's name.
function sampleLabels(plot, across, up) {
  const placed = indices(across.length).filter((one) => Number.isFinite(across[one]));
  const span = (values) => Math.max(...placed.map((one) => values[one])) - Math.min(...placed.map((one) => values[one]));
  const pixels = Math.min((plot.clientWidth - 70) / span(across), (plot.clientHeight - 55) / span(up)) / 1.25;
  const text = (one) => shortened(run.samples.names[one], 14);
  const covers = (a, b) => pixels * Math.abs(up[a] - up[b]) < 12
    && pixels * Math.abs(across[a] - across[b]) < 3.3 * (text(a).length + text(b).length);
  const named = [];
  for (const one of placed.sort((a, b) => Math.hypot(across[b], up[b]) - Math.hypot(across[a], up[a]))) {
    if (!named.some((other) => covers(one, other))) named.push(one);
  }
  return { x: named.map((one) => across[one]), y: named.map((one) => up[one]), text: named.map(text) };
}

function drawComponents(plot, groups, first) {
  const { components, explained, names } = run.samples;
  const [x, y] = [first, first + 1].map((index) =>
    ({ label: `PC${index + 1} (${(100 * (explained[index] ?? 0)).toFixed(1)}%)`, padding: 0.25 }));
  const [across, up] = [components[first], components[first + 1] ?? names.map(() => 0)];
  // The same units to the inch both ways, so that a weak component looks weak.
  draw(plot, { x, y, equal: true }, (figure) => {
    if (names.length <= MOST_NAMED_SAMPLES) {
      const look = { text_align: "center", text_font: FONT, text_font_size: "10px", text_color: QUIET };
      figure.text({ ...sampleLabels(plot, across, up), y_offset: -7, ...look });
    }
    return groups.map((group) => addGroup(figure, group, (one) => across[one], (one) => up[one]));
  });
}

function drawDistributions(plot, groups) {
  const { place, x } = lineUp(groups, plot.clientWidth);
  const [low, q1, median, q3, high] = run.samples.quantiles;
  const detail = (one) => [`median ${number(median[one])}`, `quartiles ${interval(q1[one], q3[one])}`];
  draw(plot, { x, y: { label: run.valueName }, reach: 60 }, (figure) => groups.map((group) => {
    const [pick, { color }] = [(values) => group.members.map((sample) => values[sample]), group];
    figure.segment({ x0: pick(place), x1: pick(place), y0: pick(low), y1: pick(high), color, line_alpha: 0.6 });
    figure.vbar({ x: pick(place), bottom: pick(q1), top: pick(q3), width: 0.7, fill_color: color, line_color: null });
    const size = place.length > 60 ? 2 : 6;
    return addGroup(figure, { ...group, color: "#fff" }, (one) => place[one], (one) => median[one], detail, size);
  }));
}

function drawPerSample(plot, groups, values, y) {
  const { place, x } = lineUp(groups, plot.clientWidth);
  const detail = (one) => [`${y.label}: ${number(values[one])}`];
  draw(plot, { x, y }, (figure) =>
    groups.map((group) => addGroup(figure, group, (one) => place[one], (one) => values[one], detail)));
}

// Returns a function that shows them for a contrast and a view. `colourBy` takes the view's colour.
function showSamples(colourBy) {
  const { columns, components, contrasts } = run.samples;
  const [menu, names] = [find("#colour-by"), columns.map((column) => column.name)];
  names.forEach((name, index) => menu.add(new Option(name, index)));
  menu.onchange = () => colourBy(addressOf(names, Number(menu.value)));
  menu.parentElement.hidden = !columns.length;
  find("#components").parentElement.hidden = components.length <= 2;
  const charts = [
    components.length && {
      title: "Principal components",
      caption: "Similar samples lie close together. Look for one far from its group, and for clusters that"
        + " follow a batch. From up to 500 of the most variable genes, not adjusted for blocks or"
        + " covariates; a missing value stands at its gene's mean.",
      note: "From up to 500 of the most variable genes.",
      job: (plot, groups, _, view) => drawComponents(plot, groups, view.components && components.length > 2 ? 2 : 0),
    },
    {
      title: "Distributions",
      caption: "Each sample's median, quartiles, and 5% and 95% points. They should be about level.",
      job: drawDistributions,
    },
    contrasts[0].sample_weights && {
      title: "Weights",
      caption: "A noisy sample gets a low weight, and counts for less in every gene's test.",
      isOwn: true,
      job(plot, groups, { sample_weights: weights }) {
        const range = [0, 1.1 * Math.max(...weights.filter(Number.isFinite))];
        drawPerSample(plot, groups, weights, { label: "Weight", range });
      },
    },
    contrasts[0].scale_factors && {
      title: "Scale factors",
      caption: "What normalisation found for each sample.",
      isOwn: true,
      job: (plot, groups, own) => drawPerSample(plot, groups, own.scale_factors, { label: "Scale factor" }),
    },
  ].filter(Boolean);
  let shown = {};
  for (const chart of charts) {
    const { title, caption, note = caption, isOwn } = chart;
    chart.plot = addFigure(find("#samples .charts"), title, caption, () => {
      const { contrast, column } = shown;
      const label = isOwn ? contrast.label : "";
      const about = aboutContrast({ label }, title, column && `Samples by ${column.name}.`, note);
      return { ...about, file: [...about.file, column?.name] };
    });
  }

  return (contrast, view) => {
    const column = columns[placeOf(names, view.colour)] ?? contrast.grouping ?? columns[0];
    const groups = groupsOf(column);
    shown = { contrast, column };
    menu.value = columns.indexOf(column);
    for (const { plot, job } of charts) {
      groupLegend(plot, groups);
      whenInView(plot, () => job(plot, groups, contrast.samples, view));
    }
  };
}
