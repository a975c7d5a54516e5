// The chosen gene: its values by group or its studies, and its raw and shrunk estimates.

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

// A value for each sample, by the column that the contrast tests. Groups that it did not compare
// are pale. `valueText` words a sample's value for its tooltip.
function showByGroup(plot, contrast, values, label, valueText) {
  const [column, y] = [contrast.grouping, { label, padding: 0.2 }];
  const [up, detail] = [(one) => values[one], (one) => [valueText(one)]];
  if (column?.numbers) {
    const [everyone] = groupsOf(undefined, contrast);
    const marks = (figure) => [addGroup(figure, everyone, (one) => column.numbers[one], up, detail)];
    whenInView(plot, () => draw(plot, { x: { label: column.name }, y }, marks));
    return;
  }
  const groups = groupsOf(column, contrast);
  const names = groups.map((group) => group.name);
  const upright = Math.max(...names.map((name) => Math.min(name.length, 16))) * names.length > 40;
  const x = { names, longest: 16, upright, range: [-0.6, groups.length - 0.4] };
  const marks = (figure) => groups.map((group, place) => {
    // A sample keeps its place across its group's width, whichever gene is shown.
    const across = (_, at) => place + 0.5 * ((at + 0.5) / group.members.length - 0.5);
    const alpha = group.isCompared ? 1 : 0.3;
    const target = addGroup(figure, { ...group, alpha }, across, up, detail);
    if (run.ratios && !place) addRule(figure, "width", 0);
    const level = mean(target.y.filter(Number.isFinite));
    figure.line({ x: [place - 0.34, place + 0.34], y: [level, level], line_color: INK, line_width: 2, line_alpha: alpha });
    return target;
  });
  const recipe = () => ({ options: { x: { ...x, label: column?.name, longest: 30, upright: upright && names.length > 12 }, y }, marks });
  whenInView(plot, () => draw(plot, { x, y }, marks, recipe));
}

function forestOf(contrast, row) {
  const { ends, names, mean: effect, reach } = contrast.studies;
  if (row >= ends.length) return undefined;
  const own = indices(ends[row] - (ends[row - 1] ?? 0)).map((at) => at + (ends[row - 1] ?? 0));
  const pooled = (column) => contrast.numbers[column]?.[row] ?? NaN;
  return {
    names: [...own.map((at) => names[at]), "Pooled"],
    centre: [...own.map((at) => effect[at]), pooled("mean")],
    lower: [...own.map((at) => effect[at] - reach[at]), pooled("lower")],
    upper: [...own.map((at) => effect[at] + reach[at]), pooled("upper")],
    strong: [...own.map(() => 0), 1],
  };
}

function valuesCaption(contrast, values) {
  const groups = groupsOf(contrast.grouping, contrast);
  const own = groups.flatMap((group) => group.members.map((one) => values[one]));
  const missing = own.filter(Number.isNaN).length;
  return [
    !contrast.grouping?.numbers && "A bar is a plain mean.",
    groups.some((group) => !group.isCompared) && "Pale groups are not in this comparison.",
    "Values are not adjusted for blocks or covariates.",
    missing && `${count(missing)} of ${count(own.length)} are missing.`,
  ].filter(Boolean).join(" ");
}

function showGenePicture(contrast, row) {
  const picture = find("#panel .picture");
  discardPlots(picture);
  if (!contrast.values && !contrast.studies) return;
  function addPlot(caption) {
    const facts = geneTooltip(contrast, row).slice(1).join("; ");
    const about = () => aboutContrast(contrast, geneLabel(contrast, row), `${facts}.`, caption);
    const plot = addFigure(picture, "The gene's data", caption, about);
    picture.querySelector("h3").remove(); // the panel's own heading names the gene
    return plot;
  }
  const unmeasured = contrast.values && Number.isNaN(contrast.numbers.average?.[row]);
  const values = contrast.values && !unmeasured && geneValues(contrast, row);
  const forest = contrast.studies && forestOf(contrast, row);
  if (values) {
    const plot = addPlot(valuesCaption(contrast, values));
    showByGroup(plot, contrast, values, run.valueName, (one) => valueText(contrast, row, values[one]));
  } else if (forest) {
    const [drawn, all] = [forest.names.length - 1, contrast.numbers.studies[row]];
    const plot = addPlot(`${run.level} intervals. A study's is a normal one, from the variance with which it was pooled.`
      + (drawn < all ? ` The first ${drawn} of ${count(all)} studies are drawn; all were pooled.` : ""));
    plot.style.height = intervalsHeight(forest.names);
    whenInView(plot, () => drawIntervals(plot, forest, "Effect"));
  } else if (unmeasured) {
    picture.append(element("p", "quiet", "No value of this gene was analysed."));
  } else {
    const [held, what] = contrast.values ? [contrast.values.low, "values"] : [contrast.studies.ends, "studies"];
    picture.append(element("p", "quiet", `This page has room for the ${what} of only the top ${count(held.length)} genes.`));
  }
}

// Why a gene can be called although its interval holds 0; empty if this one is not such a gene.
function intervalRemark(contrast, row) {
  const { lower, upper, shrunk_mean: shrunk } = contrast.numbers;
  const isCalled = ["up", "down"].includes(contrast.texts.call?.[row]);
  if (!isCalled || !(lower?.[row] <= 0 && upper[row] >= 0)) return "";
  const opening = "This gene is called although its interval holds 0:";
  if (lower[row] === -Infinity || upper[row] === Infinity) {
    return `${opening} the pattern of its gaps shows a change, but cannot fix the size.`;
  }
  if (!shrunk) return `${opening} the call is made at another level than the interval's ${run.level}.`;
  return `${opening} the call tests the raw effect, while the interval belongs to the shrunk effect, which is drawn toward the other genes'.`;
}

// `name` is that of a gene that was chosen, but that the page does not hold for this contrast.
function showNoGene(name, contrast) {
  const reason = contrast.held < contrast.total
    ? "This page does not hold it for this contrast. The result table has every gene."
    : "It is not among this contrast's genes.";
  find("#panel h3").textContent = name ? shortened(name, 100) : "No gene is chosen";
  find("#panel .note").textContent = name ? reason : "Click one in a plot or in the table.";
  discardPlots(find("#panel .picture"));
  for (const part of ["#panel .names", "#panel tbody"]) find(part).replaceChildren();
}

function showGenePanel(contrast, row) {
  const { numbers, headings, texts } = contrast;
  const label = geneLabel(contrast, row);
  find("#panel h3").replaceChildren(label, " ", texts.call ? badge(callOf(contrast, row)) : "");
  find("#panel .names").textContent = geneNames(contrast, row).filter((name) => name && name !== label).join(" · ");
  showGenePicture(contrast, row);

  const line = (heading, ...cells) => element("tr", "", element("th", "", heading), ...cells.map((cell) =>
    Object.assign(element("td", "number", cell), { colSpan: 3 - cells.length })));
  const shown = (column) => geneNumber(contrast, column, row);
  const paired = ["mean", "variance"].filter((column) => numbers[column] && numbers[`shrunk_${column}`]);
  const single = ["mean", "mean_square", "interval", "studies", "tau2", "average", "df", "p_value", "p_adjusted"];
  const ofShrunk = numbers.shrunk_mean ? ", shrunk" : "";
  find("#panel tbody").replaceChildren(
    ...(paired.length ? [element("tr", "quiet", ...["", "Raw", "Shrunk"].map((text) => element("th", "number", text)))] : []),
    ...paired.map((column) => line(headings[column], shown(column), shown(`shrunk_${column}`))),
    ...single.flatMap((column) => {
      if (column === "interval" && numbers.lower) {
        return line(`${run.level} interval${ofShrunk}`, interval(numbers.lower[row], numbers.upper[row]));
      }
      return numbers[column] && !paired.includes(column) ? line(headings[column], shown(column)) : [];
    }),
  );
  find("#panel .note").textContent = [
    intervalRemark(contrast, row),
    texts.note?.[row] && `Note: ${texts.note[row]}.`,
    texts.p_source?.[row] === EXTRAPOLATED && "≈ This p-value is extrapolated past what the resamples resolve.",
  ].filter(Boolean).join(" ");
}
