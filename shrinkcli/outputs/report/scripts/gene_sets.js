// The table of gene sets, and the chosen set's score by group.

const SET_ROWS = 10;

// The contrast's rows that belong to the set, as far as the page holds them.
function setMembers({ sets }, name) {
  const row = sets?.texts.set.indexOf(name) ?? -1;
  return row < 0 ? [] : sets.members.slice(sets.ends[row - 1] ?? 0, sets.ends[row]);
}

function setColumns({ numbers, texts }) {
  const numeric = (id, heading, kind, text = number) => ({
    id,
    heading,
    kind: `number ${kind}`,
    largestFirst: !id.startsWith("p_"),
    key: (row) => numbers[id][row],
    cell: (row) => [text(numbers[id][row])],
  });
  const call = (id, heading, pValues) => ({
    id,
    heading,
    kind: "",
    key: (row) => CALL_ORDER.indexOf(texts[id][row]),
    cell: (row) => [badge(Number.isNaN(pValues[row]) ? "untested" : texts[id][row] || "none")],
  });
  // Without adjusted p-values, as when calls are withheld, the plain ones stand in.
  const evidence = (adjusted, plain, kind) => (numbers[adjusted].some(Number.isFinite)
    ? numeric(adjusted, "Adjusted p", kind)
    : numeric(plain, "p-value", kind));
  const name = {
    id: "set",
    heading: "Set",
    kind: "name",
    key: (row) => texts.set[row].toLowerCase(),
    // A long name may break after its underscores.
    cell: (row) => [element("button", "", ...(texts.set[row].match(/[^_]+_*|_+/g) ?? []).flatMap((word) => [word, element("wbr")]))],
  };
  return [
    name,
    numeric("genes", "Genes", "wide", count),
    ...(numbers.effect.some(Number.isFinite) ? [numeric("effect", "Effect", "wide")] : []),
    call("call", "As a whole", numbers.p_value),
    evidence("p_adjusted", "p_value", "wide"),
    call("call_mixed", "Either way", numbers.p_mixed),
    ...(numbers.p_mixed.some(Number.isFinite) ? [evidence("p_mixed_adjusted", "p_mixed", "wide")] : []),
  ];
}

function showSetPanel(contrast, row) {
  const { numbers, texts, scores } = contrast.sets;
  const picture = find("#set-panel .picture");
  discardPlots(picture);
  find("#set-panel").classList.toggle("open", row >= 0);
  if (row < 0) return;
  const name = texts.set[row];
  const mixed = Number.isNaN(numbers.p_mixed[row]) ? "" : `, and ${number(numbers.p_mixed[row])} either way`;
  const evidence = `${count(numbers.genes[row])} genes; p = ${number(numbers.p_value[row])} as a whole${mixed}.`;
  find("#set-panel .about").textContent = [
    evidence,
    texts.top_genes[row] && `Driven by ${texts.top_genes[row]}.`,
    texts.note[row] && `Note: ${texts.note[row]}.`,
  ].filter(Boolean).join(" ");
  if (!scores) {
    picture.append(element("h3", "", name));
    return;
  }
  const meaning = "A sample's score is the mean of the set's standardised genes less that of the genes"
    + " it is compared with, after what the design adjusts for is taken out.";
  const plot = addFigure(picture, name, meaning, () => aboutContrast(contrast, name, evidence, meaning));
  plot.setAttribute("aria-label", "The set's score");
  const values = matrixRow(scores, row);
  showByGroup(plot, contrast, values, "Score, in standard deviations", (one) => number(values[one]));
}

// `choose` takes a set's name, or "" for none.
function showSets(contrast, choose) {
  const { sets } = contrast;
  const [names, box] = [sets.texts.set, find("#set-search")];
  const asWords = (text) => text.toLowerCase().replaceAll("_", " ");
  let [sort, chosen] = ["", -1];
  const cut = names.length < sets.total
    ? ` This page lists only the top ${count(names.length)} of ${count(sets.total)} sets; --sets-output has them all.`
    : "";
  const table = pagedTable(find("#set-table"), setColumns(sets), {
    pageRows: SET_ROWS,
    choose: (row) => choose(row === chosen ? "" : names[row]),
    sortBy(wanted) {
      sort = wanted;
      list();
    },
    status: (range) => (range ? `${range}${sort ? "" : ", by the smaller of the two p-values"}.` : "No match.") + cut,
  });
  function list() {
    const query = asWords(box.value.trim());
    table.show(indices(names.length).filter((row) => asWords(names[row]).includes(query)), sort);
  }
  box.oninput = list;
  list();
  return (name) => {
    chosen = names.indexOf(name);
    table.mark(chosen, true);
    showSetPanel(contrast, chosen);
  };
}
