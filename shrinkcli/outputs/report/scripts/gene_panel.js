// The chosen gene: its values by group or its studies, and its raw and shrunk estimates.

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function drawValues(plot, contrast, row, values) {
  const [column, y] = [contrast.grouping, { label: run.valueName, padding: 0.2 }];
  const [up, detail] = [(one) => values[one], (one) => [valueText(contrast, row, values[one])]];
  if (column?.numbers) {
    const across = (one) => column.numbers[one];
    draw(plot, { x: { label: column.name }, y }, (figure) => [addGroup(figure, groupsOf()[0], across, up, detail)]);
    return;
  }
  const groups = groupsOf(column);
  const names = groups.map((group) => group.name);
  const upright = Math.max(...names.map((name) => Math.min(name.length, 16))) * names.length > 40;
  const x = { names, longest: 16, upright, range: [-0.6, groups.length - 0.4] };
  draw(plot, { x, y }, (figure) => groups.map((group, place) => {
    // A sample keeps its place across its group's width, whichever gene is shown.
    const across = (_, at) => place + 0.5 * ((at + 0.5) / group.members.length - 0.5);
    const target = addGroup(figure, group, across, up, detail);
    if (run.ratios && !place) addRule(figure, "width", 0);
    const level = mean(target.y.filter(Number.isFinite));
    figure.line({ x: [place - 0.34, place + 0.34], y: [level, level], line_color: INK, line_width: 2 });
    return target;
  }));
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

function showGenePicture(contrast, row) {
  const [plot, caption] = [find("#panel .plot"), find("#panel figcaption")];
  if (!plot) return;
  const unmeasured = details.values && Number.isNaN(contrast.numbers.average?.[row]);
  const values = details.values && !unmeasured && geneValues(contrast, row);
  const forest = contrast.studies && forestOf(contrast, row);
  plot.hidden = !values && !forest;
  if (values) {
    const missing = values.filter(Number.isNaN).length;
    caption.textContent = (contrast.grouping?.numbers ? "" : "A bar is a plain mean. ")
      + "Values are not adjusted for blocks or covariates."
      + (missing ? ` ${count(missing)} of ${count(values.length)} are missing.` : "");
    whenInView(plot, () => drawValues(plot, contrast, row, values));
  } else if (forest) {
    const [drawn, all] = [forest.names.length - 1, contrast.numbers.studies[row]];
    caption.textContent = `${run.level} intervals. A study's is a normal one, from the variance with which it was pooled.`
      + (drawn < all ? ` The first ${drawn} of ${count(all)} studies are drawn; all were pooled.` : "");
    plot.style.height = intervalsHeight(forest.names);
    whenInView(plot, () => drawIntervals(plot, forest, "Effect"));
  } else if (unmeasured) {
    caption.textContent = "No value of this gene was analysed.";
  } else {
    const held = (details.values?.low ?? contrast.studies.ends).length;
    caption.textContent = `This page has room for the ${details.values ? "values" : "studies"} of only`
      + ` the top ${count(held)} genes.`;
  }
}

function showGenePanel(contrast, row) {
  const { numbers, headings, texts } = contrast;
  const label = geneLabel(contrast, row);
  find("#panel h3").replaceChildren(label, " ", texts.call ? callBadge(contrast, row) : "");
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
    texts.note?.[row] && `Note: ${texts.note[row]}.`,
    texts.p_source?.[row] === EXTRAPOLATED && "≈ This p-value is extrapolated past what the resamples resolve.",
  ].filter(Boolean).join(" ");
}
