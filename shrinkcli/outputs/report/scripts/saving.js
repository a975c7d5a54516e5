// Saves a chart as a figure that explains itself: drawn afresh at a slide's shape, under its title,
// what it is about and its legend. The PNG is made from the SVG, so the two look the same.

const SLIDE = { width: 800, height: 450, margin: 20 };
const PNG_WIDTH = 2560;
const SAVED_FONT = "Helvetica, Arial, sans-serif"; // which a slide program has, unlike system-ui
const MARKER_PATHS = {
  circle: "M0 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
  square: "M0 -5h10v10h-10z",
  triangle: "M0 5h10l-5 -10z",
  inverted_triangle: "M0 -5h10l-5 10z",
  diamond: "M1 0l4 -6l4 6l-4 6z",
};

function saveFile(blob, parts, extension) {
  const words = [run.name, ...parts].filter(Boolean).map((part) =>
    shortened(part, 60).replace(/[^\p{L}\p{N}_.+-]+/gu, "-").replace(/^[.-]+|[.-]+$/g, ""));
  const link = element("a");
  link.href = URL.createObjectURL(blob);
  link.download = `${words.join("_")}.${extension}`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function svgElement(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function textWidth(text, size, weight = "normal") {
  const ruler = element("canvas").getContext("2d");
  ruler.font = `${weight} ${size}px ${SAVED_FONT}`;
  return ruler.measureText(text).width;
}

function wrapped(text, size, weight) {
  const lines = [""];
  for (const word of text.match(/[^\s_]{1,40}[\s_]*|[\s_]+/gu) ?? []) {
    const fits = textWidth(lines.at(-1) + word, size, weight) <= SLIDE.width - 2 * SLIDE.margin;
    if (fits) lines[lines.length - 1] += word;
    else lines.push(word);
  }
  return lines.filter(Boolean).map((line) => line.trim());
}

function legendKey({ color, key }) {
  if (MARKER_PATHS[key]) return svgElement("path", { d: MARKER_PATHS[key], fill: color, transform: "translate(6)" });
  const dashes = key === "dashed" ? "4 2" : "none";
  return svgElement("path", { d: "M0 0h16", stroke: color, "stroke-width": 2, "stroke-dasharray": dashes });
}

// Returns the shapes above the chart, and how far down they reach.
function savedHeading(title, subtitle, legend) {
  const shapes = [];
  let y = SLIDE.margin - 8;
  for (const [text, size, weight, fill] of [[title, 19, "bold", INK], [subtitle, 13, "normal", QUIET]]) {
    for (const line of wrapped(text, size, weight)) {
      y += size + 5;
      shapes.push(svgElement("text", { x: SLIDE.margin, y, fill, "font-size": size, "font-weight": weight }, line));
    }
  }
  let x = Infinity;
  for (const entry of legend) {
    const width = 34 + textWidth(entry.name, 12);
    if (x + width > SLIDE.width) [x, y] = [SLIDE.margin, y + 18];
    const name = svgElement("text", { x: 20, y: 4, fill: INK, "font-size": 12 }, entry.name);
    shapes.push(svgElement("g", { transform: `translate(${x} ${y})` }, legendKey(entry), name));
    x += width;
  }
  return { shapes, bottom: y + 10 };
}

async function chartAsSvg({ options, marks }, size) {
  const figure = newFigure({ ...options, zooms: false });
  figure.setv({ output_backend: "svg", toolbar_location: null });
  marks(figure, size);
  const stage = element("div", "offstage");
  Object.assign(stage.style, { width: `${size.width}px`, height: `${size.height}px` });
  document.body.append(stage);
  try {
    const view = await Bokeh.Plotting.show(figure, stage);
    await view.ready;
    const text = view.export("svg").ctx.get_serialized_svg(true);
    const chart = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
    for (const label of chart.querySelectorAll("text")) label.setAttribute("font-family", SAVED_FONT);
    return chart;
  } finally {
    figure.document?.clear();
    stage.remove();
  }
}

async function savedSvg(plot) {
  drawNow(plot);
  const { about, legend, recipe } = figures.get(plot);
  const { title, subtitle } = about();
  const { shapes, bottom } = savedHeading(title, subtitle.filter(Boolean).join(" "), legend);
  // A chart with a row for each name needs the height that it has on the page.
  const needed = Math.max(parseInt(plot.style.height) || 0, 280);
  const height = Math.max(SLIDE.height, bottom + needed + 8);
  const chart = await chartAsSvg(recipe(), { width: SLIDE.width - SLIDE.margin, height: height - bottom - 8 });
  const { width } = SLIDE;
  const whole = svgElement(
    "svg",
    { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": SAVED_FONT },
    svgElement("title", {}, title),
    svgElement("rect", { width, height, fill: "#fff" }),
    svgElement("g", { transform: `translate(${SLIDE.margin / 2} ${bottom})` }, ...chart.childNodes),
    ...shapes,
  );
  return new Blob([new XMLSerializer().serializeToString(whole)], { type: "image/svg+xml" });
}

async function asPng(svg) {
  const image = new Image();
  image.src = URL.createObjectURL(svg);
  await image.decode();
  const canvas = element("canvas");
  canvas.width = PNG_WIDTH;
  canvas.height = Math.round(PNG_WIDTH * image.height / image.width);
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

function saveButtons(plot, title) {
  return element("span", "save", ...["PNG", "SVG"].map((format) => {
    const made = button(format, async () => {
      const { file } = figures.get(plot).about();
      made.disabled = true;
      try {
        const svg = await savedSvg(plot);
        saveFile(format === "PNG" ? await asPng(svg) : svg, file, format.toLowerCase());
      } finally {
        made.disabled = false;
      }
    });
    made.title = `Save as ${format}`;
    made.setAttribute("aria-label", `Save as ${format}: ${title}`);
    return made;
  }));
}
