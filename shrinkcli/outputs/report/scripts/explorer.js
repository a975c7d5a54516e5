// The view is the one record of what the reader has chosen. The controls, the tables, the charts
// and the address are all set from it, so they cannot disagree.

const TYPING_PAUSE = 150;
const FILTER_KEYS = ["search", "call", "effect", "set"];
const CONTROLS = { search: "#search", call: "#call-filter", effect: "#effect-filter", components: "#components" };

// The rows that pass the view's filters (null if none is set), and what its search found.
function applyFilters(contrast, view) {
  const least = Math.abs(Number(view.effect));
  const members = view.set ? new Set(setMembers(contrast, view.set)) : null;
  const wanted = view.call === "called" ? ["up", "down", "changed"] : [view.call];
  const passes = (row) => (!view.call || wanted.includes(callOf(contrast, row)))
    && (!least || Math.abs(contrast.numbers.mean?.[row]) >= least)
    && (!members || members.has(row));
  const terms = searchTerms(contrast, view.search);
  let rows = null;
  if (terms.length) {
    // A search for TP53 must not bury it under TP53BP1 and its like.
    rows = [...new Set([...terms.flatMap((term) => term.exact), ...terms.flatMap((term) => term.partial)])];
  } else if (members) {
    rows = [...members].sort((a, b) => a - b);
  } else if (view.call || least) {
    rows = indices(contrast.listed);
  }
  const inWords = [
    view.set && `in ${view.set}`,
    view.call && (CALL_NAMES[view.call] ?? "up or down"),
    least && `with an effect of at least ${least} in size`,
    terms.length && `matching “${shortened(view.search.trim(), 60)}”`,
  ].filter(Boolean).join(", ");
  return { rows: rows?.filter(passes) ?? null, terms, passes, inWords };
}

function setReport(contrast, name, update) {
  if (!name) return [];
  const row = contrast.sets.texts.set.indexOf(name);
  const [held, all] = [setMembers(contrast, name).length, contrast.sets.numbers.genes[row]];
  let text = `Marked: the ${count(held)} genes of ${name}. `;
  if (row < 0) text = `This page does not list the set ${name} for this contrast. `;
  else if (held < all) text = `Marked: the ${count(held)} of the ${count(all)} genes of ${name} that this page holds. `;
  return [element("p", "", text, button("Show all genes", () => update({ set: "" })))];
}

// Draws what belongs to one contrast, and returns a function that shows a view of it.
function openContrast(index, update) {
  const contrast = tables.contrasts[index];
  const ids = tables.names.cells[0];
  for (const part of document.querySelectorAll("[data-contrast]")) {
    part.hidden = Number(part.dataset.contrast) !== index;
  }
  if (find("#effect-filter")) {
    find("#effect-name").textContent = contrast.headings.mean ?? "Effect";
    find("#twofold").textContent = contrast.twofold && `(${contrast.twofold})`;
  }
  function choose(row) {
    find("#panel").classList.add("open"); // on a phone it slides over the page
    update({ gene: addressOf(ids, geneIndex(contrast, row)) });
  }
  const clearFilters = () => update({ call: "", effect: "", set: "" });
  const plots = showGenePlots(contrast, choose);
  const table = showGeneTable(contrast, choose, (sort) => update({ sort }));
  const markSet = contrast.sets && showSets(contrast, (set) => update({ set }));
  showHeatmap(contrast, choose);
  showDiagnostics(contrast);

  let [filtered, shownGene] = [null, null];
  return (view, changed) => {
    if (changed("set")) markSet?.(view.set);
    if (changed(...FILTER_KEYS)) {
      filtered = applyFilters(contrast, view);
      plots.filter(filtered);
      find("#found").replaceChildren(
        ...setReport(contrast, view.set, update),
        ...searchReport(contrast, filtered.terms, filtered.passes, { choose, clearFilters }),
      );
    }
    if (changed(...FILTER_KEYS, "sort")) table.show(filtered.rows, view.sort);

    // A search shows only a gene of that very name: a near match would pass for the one asked for.
    const named = filtered.terms.flatMap((term) => term.exact);
    const found = named.find(filtered.passes) ?? named[0];
    if (!view.gene && found !== undefined) view.gene = addressOf(ids, geneIndex(contrast, found));
    const top = filtered.terms.length ? undefined : (filtered.rows ?? [0])[0];
    const gene = view.gene ? placeOf(ids, view.gene) : geneIndex(contrast, top);
    const row = rowOfGene(contrast, gene);
    table.mark(row, Boolean(view.gene) && changed("gene"));
    if (gene === shownGene) return;
    shownGene = gene;
    plots.mark(row);
    if (row === undefined) showNoGene(gene >= 0 ? labelOfGene(gene) : view.gene, contrast);
    else showGenePanel(contrast, row);
  };
}

// An address may have been edited, or be that of another report: what no control offers is dropped.
function setControls(view) {
  if (!details.sets) view.set = "";
  for (const [key, selector] of Object.entries(CONTROLS)) {
    const control = find(selector);
    if (control && control.value !== view[key]) control.value = view[key];
    if (control?.selectedIndex < 0) control.selectedIndex = 0;
    view[key] = control?.value ?? "";
  }
}

function showExplorer() {
  const labels = tables.contrasts.map((contrast) => contrast.label);
  const showSamplesOf = run.samples && showSamples((colour) => update({ colour }));
  let [view, shownIndex, showView] = [{}, null, null];

  function update(changes) {
    const before = view;
    view = { ...view, ...changes };
    setControls(view);
    const index = Math.max(placeOf(labels, view.contrast), 0);
    const isNew = index !== shownIndex;
    const changed = (...keys) => isNew || keys.some((key) => view[key] !== before[key]);
    if (isNew) [shownIndex, showView] = [index, openContrast(index, update)];
    if (find("#contrast")) find("#contrast").value = index;
    if (changed("colour", "components")) showSamplesOf?.(tables.contrasts[index], view);
    showView(view, changed);
    if (Object.values(view).some(Boolean) || location.hash.includes("=")) writeAddress(view);
  }

  for (const [key, selector] of Object.entries(CONTROLS)) {
    const control = find(selector);
    if (!control) continue;
    let typing;
    control.onchange = () => {
      clearTimeout(typing);
      if (control.value !== view[key]) update({ [key]: control.value, ...(key === "search" && { gene: "" }) });
    };
    control.oninput = () => {
      clearTimeout(typing);
      typing = setTimeout(control.onchange, TYPING_PAUSE);
    };
  }
  const turnTo = (index) => update({ contrast: addressOf(labels, Number(index)) });
  find("#contrast")?.addEventListener("change", ({ target }) => turnTo(target.value));
  for (const link of document.querySelectorAll("[data-opens]")) link.onclick = () => turnTo(link.dataset.opens);
  find("#close").onclick = () => find("#panel").classList.remove("open");
  addEventListener("hashchange", () => update(readAddress()));
  update(readAddress());
  if (view.gene) find("#panel").classList.add("open");
}
