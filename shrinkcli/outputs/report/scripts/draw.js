// Charts through BokehJS: the look that all share, and drawing those in view first.

const INK = "#1c2530";
const QUIET = "#586472";
const FONT = getComputedStyle(document.body).fontFamily;
const CALL_COLOURS = { none: "#9aa5b1", untested: "#9aa5b1", down: "#0a6cb0", up: "#c8480a", changed: "#c8480a" };
const TOUCH = matchMedia("(pointer: coarse)").matches;
const [FIRST_PAUSE, IDLE_PAUSE] = [3000, 400];

Bokeh.set_log_level("warn");

const waiting = new Map();
const inView = new Set();
const drawn = new Map();
const figures = new WeakMap(); // what saving.js needs of each plot: { about, legend, recipe }
let idle;

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    inView[isIntersecting ? "add" : "delete"](target);
    if (isIntersecting) drawNow(target);
  }
}, { rootMargin: "100px" });

function drawNow(plot) {
  const job = waiting.get(plot);
  waiting.delete(plot);
  job?.();
}

function drawEverything() {
  for (const plot of [...waiting.keys()]) if (plot.clientWidth) drawNow(plot);
}

// The others follow one by one, so that they are ready when the reader scrolls to them.
function drawLater(pause = IDLE_PAUSE) {
  clearTimeout(idle);
  idle = setTimeout(() => {
    const next = [...waiting.keys()].find((plot) => plot.clientWidth);
    if (!next) return;
    if (!find("[aria-busy=true]")) drawNow(next); // those in view finish first
    drawLater();
  }, pause);
}

function whenInView(plot, job) {
  waiting.set(plot, job);
  watcher.observe(plot);
  if (inView.has(plot)) drawNow(plot);
  drawLater(FIRST_PAUSE);
}

function discardPlots(container) {
  for (const plot of container.querySelectorAll(".plot")) {
    watcher.unobserve(plot);
    drawn.get(plot)?.then((discard) => discard());
    for (const known of [waiting, inView, drawn]) known.delete(plot);
  }
  container.replaceChildren();
}

// `about` gives a saved figure its { title, subtitle, file }; the last two are lists of text.
function makeSavable(plot, title, about) {
  figures.set(plot, { about, legend: [] });
  plot.parentElement.querySelector(".bar").append(saveButtons(plot, title));
}

function addFigure(container, title, caption, about) {
  const plot = element("div", "plot");
  plot.setAttribute("role", "group");
  plot.setAttribute("aria-label", title);
  const heading = element("div", "bar", element("h3", "", title));
  container.append(element("figure", "", heading, element("ul", "legend"), plot, element("figcaption", "", caption)));
  makeSavable(plot, title, about);
  return plot;
}

// In HTML, which wraps on a phone. `key` is a marker's name, or "line" or "dashed".
function showLegend(plot, entries) {
  figures.get(plot).legend = entries;
  plot.parentElement.querySelector(".legend").replaceChildren(...entries.map(({ name, color, key }) => {
    const sample = element("i", key);
    sample.style.color = color;
    return element("li", "", sample, name);
  }));
}

// As a plain string, Bokeh would read $$…$$ in a name as mathematics.
const plainText = (text) => new Bokeh.PlainText({ text });

// With `names`, the positions 0, 1, … bear them: as categories, equal names would fall together.
function styleAxis(axis, grid, { label, log, names, longest = 18, upright }) {
  axis.setv({
    axis_label: label ? plainText(label) : null,
    axis_label_text_font: FONT,
    axis_label_text_font_style: "normal",
    axis_label_text_color: INK,
    major_label_text_font: FONT,
    major_label_text_font_size: names ? "11px" : "12px",
    major_label_text_color: QUIET,
    axis_line_color: "#8a95a1",
    major_tick_line_color: "#8a95a1",
    major_tick_in: 0,
    major_tick_out: 4,
    minor_tick_line_color: null,
  });
  grid.grid_line_color = names ? null : "#edf0f4";
  if (log) axis.formatter.min_exponent = 4;
  if (names) {
    axis.ticker = new Bokeh.FixedTicker({ ticks: indices(names.length) });
    axis.major_label_overrides = new Map(names.map((name, at) => [at, plainText(shortened(name, longest))]));
    if (upright) axis.major_label_orientation = Math.PI / 2;
  }
}

function newFigure({ x, y, zooms, equal }) {
  const [x_range, y_range] = [x, y].map(({ range, padding = 0.1 }) => (range
    ? new Bokeh.Range1d({ start: range[0], end: range[1] })
    : new Bokeh.DataRange1d({ range_padding: padding })));
  const figure = Bokeh.Plotting.figure({
    x_range,
    y_range,
    x_axis_type: x.log ? "log" : "linear",
    y_axis_type: y.log ? "log" : "linear",
    match_aspect: Boolean(equal),
    sizing_mode: "stretch_both",
    outline_line_color: null,
    min_border_right: 12,
    lod_threshold: null,
    tools: zooms ? "box_zoom,pan,reset" : [],
    active_drag: zooms && !TOUCH ? "box_zoom" : null, // a finger must still scroll the page
    toolbar_location: zooms ? "right" : null,
  });
  figure.toolbar.logo = null;
  styleAxis(figure.xaxes[0], figure.xgrids[0], x);
  if (x.log) figure.xaxes[0].ticker.desired_num_ticks = 4; // more would run together
  styleAxis(figure.yaxes[0], figure.ygrids[0], y);
  return figure;
}

// `marks` adds the glyphs to the figure, and returns what can be pointed at; see pointing.js.
// `recipe` gives the options and marks for saving, if those differ.
function draw(plot, options, marks, recipe = () => ({ options, marks })) {
  figures.get(plot).recipe = recipe;
  const figure = newFigure(options);
  figure.name = plot.getAttribute("aria-label");
  enablePointing(plot, figure, marks(figure) ?? [], options);
  const [host, earlier] = [element("div"), drawn.get(plot)];
  plot.append(host);
  plot.setAttribute("aria-busy", true);
  const shown = Bokeh.Plotting.show(figure, host).then(async (view) => {
    await view.ready;
    (await earlier)?.(); // only now, so that the chart does not blink
    if (drawn.get(plot) === shown) plot.setAttribute("aria-busy", false);
    return () => {
      figure.document.clear();
      host.remove();
    };
  });
  drawn.set(plot, shown);
}

function addRule(figure, dimension, location, look = {}) {
  figure.add_layout(new Bokeh.Span({ dimension, location, line_color: "#b9c2cc", level: "underlay", ...look }));
}
