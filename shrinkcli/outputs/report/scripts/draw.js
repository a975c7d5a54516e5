// The look that all charts share, and drawing each only when it comes into view.

const INK = "#1c2530";
const QUIET = "#586472";
const CALL_COLOURS = { none: "#9aa5b1", down: "#0a6cb0", up: "#c8480a", changed: "#c8480a" };
const TOUCH = matchMedia("(pointer: coarse)").matches;

const waiting = new Map();
const inView = new Set();
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    inView[isIntersecting ? "add" : "delete"](target);
    if (isIntersecting) drawNow(target);
  }
}, { rootMargin: "120px" });

function drawNow(plot) {
  const job = waiting.get(plot);
  waiting.delete(plot);
  job?.();
}

function whenInView(plot, job) {
  waiting.set(plot, job);
  watcher.observe(plot);
  if (inView.has(plot)) drawNow(plot);
}

function discardPlots(container) {
  for (const plot of container.querySelectorAll(".plot")) {
    watcher.unobserve(plot);
    waiting.delete(plot);
    inView.delete(plot);
    Plotly.purge(plot);
  }
  container.replaceChildren();
}

function addFigure(container, title, caption) {
  const plot = element("div", "plot");
  plot.setAttribute("role", "group");
  plot.setAttribute("aria-label", title);
  const parts = element("h3", "", title);
  container.append(element("figure", "", parts, plot, element("figcaption", "", caption)));
  return plot;
}

function axis(title, more = {}) {
  return {
    title: { text: plain(title), standoff: 8, font: { size: 13, color: INK } },
    type: "linear",
    automargin: true,
    showline: true,
    linecolor: "#8a95a1",
    gridcolor: "#edf0f4",
    zerolinecolor: "#ccd3db",
    exponentformat: "e",
    minexponent: 6,
    ...more,
  };
}

// Plotly's own labels between the powers of 10 are bare digits, which are easy to misread.
function logAxis(title, values, more = {}) {
  const logs = values.filter((value) => value > 0 && value < Infinity).map(Math.log10);
  const span = Math.max(...logs) - Math.min(...logs);
  const dtick = span > 2.5 ? Math.ceil(span / 5) : span > 0.7 ? "D2" : undefined;
  const tickformat = logs.every((log) => Math.abs(log) < 5.5) ? ",~g" : "~e";
  return axis(title, { type: "log", dtick, tickformat, ...more });
}

// Positions with names, since on an axis of categories equal names would fall together.
function namedAxis(names, most, more = {}) {
  const ticks = { tickvals: indices(names.length), ticktext: names.map((name) => plain(name, most)) };
  return axis("", { ...ticks, showgrid: false, zeroline: false, fixedrange: true, ...more });
}

const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { color: INK } };

function draw(plot, traces, layout, zooms = false) {
  const shared = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: QUIET },
    margin: { l: 48, r: 12, t: 28, b: 42 },
    legend: { ...LEGEND },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#8a95a1", font: { color: INK, size: 13 }, align: "left" },
    dragmode: zooms && !TOUCH ? "zoom" : false, // a finger must still scroll the page
  };
  // The buttons are named one by one, because Plotly's default set can upload a chart.
  return Plotly.react(plot, traces, { ...shared, ...layout }, {
    modeBarButtons: [["toImage", ...(zooms ? ["zoom2d", "pan2d", "resetScale2d"] : [])]],
    toImageButtonOptions: { format: "svg", filename: "chart" },
    displaylogo: false,
    showTips: false,
    showAxisRangeEntryBoxes: false,
    responsive: true,
  });
}

function onEvent(plot, name, handler) {
  plot.removeAllListeners(name);
  plot.on(name, handler);
}

addEventListener("beforeprint", () => {
  [...waiting.keys()].forEach(drawNow);
  // There is no redrawing for the paper's width, so the style sheet scales the charts to it.
  for (const layer of document.querySelectorAll(".main-svg")) {
    layer.setAttribute("viewBox", `0 0 ${layer.getAttribute("width")} ${layer.getAttribute("height")}`);
  }
});
addEventListener("afterprint", () => {
  for (const layer of document.querySelectorAll(".main-svg")) layer.removeAttribute("viewBox");
});
