// Ties the parts of the page together.

const TYPING_PAUSE = 150;
const PAPER_WIDTH = 700;

function showContrast(index, colourSamples) {
  const contrast = tables.contrasts[index];
  for (const part of document.querySelectorAll("[data-contrast]")) {
    part.hidden = Number(part.dataset.contrast) !== index;
  }
  colourSamples?.(contrast.grouping);

  function mark(row) {
    plots.mark(row);
    table.mark(row);
    showGenePanel(contrast, row);
  }
  function choose(row) {
    find("#panel").classList.add("open"); // on a phone it slides over the page
    mark(row);
  }
  function filter() {
    const matches = matchingRows(contrast);
    table.filter(matches);
    plots.filter(matches);
    return matches;
  }
  const plots = showGenePlots(contrast, choose);
  const table = showGeneTable(contrast, choose);
  showHeatmap(contrast, choose);
  showDiagnostics(contrast);
  mark(filter()?.[0] ?? 0);

  let pause;
  find("#filters").oninput = ({ target }) => {
    clearTimeout(pause);
    pause = setTimeout(() => {
      const best = filter()?.[0];
      if (target.id === "search" && best !== undefined) mark(best);
    }, TYPING_PAUSE);
  };
  return () => clearTimeout(pause);
}

function showGenes() {
  const colourSamples = run.samples && showSamples();
  const menu = find("#contrast");
  let leave = showContrast(Number(menu?.value ?? 0), colourSamples);
  const turn = () => {
    leave();
    leave = showContrast(Number(menu.value), colourSamples);
  };
  menu?.addEventListener("change", turn);
  document.querySelectorAll("#overview a").forEach((link, index) => link.addEventListener("click", () => {
    menu.value = index;
    turn();
  }));
  find("#close").onclick = () => {
    find("#panel").classList.remove("open");
    tooltip.hidden = true;
  };
}

function showRankings() {
  document.querySelectorAll(".plot").forEach((plot, index) => {
    plot.style.height = intervalsHeight(run.rankings[index].names);
    whenInView(plot, () => drawIntervals(plot, run.rankings[index]));
  });
}

document.body.classList.add("scripted");
if (tables) showGenes();
else showRankings();

// Charts cannot be redrawn for the paper in time, so the page keeps its layout and is scaled.
addEventListener("beforeprint", () => {
  const width = document.body.offsetWidth;
  Object.assign(document.body.style, { width: `${width}px`, zoom: Math.min(PAPER_WIDTH / width, 1) });
});
addEventListener("afterprint", () => document.body.removeAttribute("style"));

find("#copy")?.addEventListener("click", async ({ target }) => {
  getSelection().selectAllChildren(find("#command"));
  try {
    await navigator.clipboard.writeText(find("#command").textContent);
    target.textContent = "Copied";
  } catch {
    target.textContent = "Selected: copy it with your keyboard or menu";
  }
});
