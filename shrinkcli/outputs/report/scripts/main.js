// Starts the page, and looks after printing, copying and the keyboard's focus.

const PAPER_WIDTH = 700;

function showRankings() {
  document.querySelectorAll(".plot").forEach((plot, index) => {
    const [figure, ranking] = [plot.closest("figure"), run.rankings[index]];
    const [title, scenario] = [plot.getAttribute("aria-label"), plot.closest("section").querySelector("h2").textContent];
    const subtitle = [`${scenario}.`, figure.querySelector("figcaption").textContent, find("#whiskers").textContent];
    makeSavable(plot, title, () => ({ title, subtitle, file: [scenario, title] }));
    plot.style.height = intervalsHeight(ranking.names);
    whenInView(plot, () => drawIntervals(plot, ranking));
  });
}

// A still copy of a chart. Chromium prints a chart blank if it was drawn just before the printing.
function paperCopy(plot) {
  const copy = element("canvas", "for-paper");
  copy.width = plot.clientWidth * devicePixelRatio;
  copy.height = plot.clientHeight * devicePixelRatio;
  function paint(context) {
    const view = Bokeh.index.roots.findLast((one) => one.frame && plot.contains(one.el));
    if (view?.bbox.width) context.drawImage(view.export("png").canvas, 0, 0, copy.width, copy.height);
    return Boolean(view);
  }
  // Firefox holds back all promises while it prepares to print, but waits for this callback.
  if (!paint(copy.getContext("2d"))) {
    copy.mozPrintCallback = (printing) => drawn.get(plot).then(() => paint(printing.context)).finally(() => printing.done());
  }
  plot.append(copy);
  return copy;
}

// Bokeh draws through promises, which Chromium settles between the first listener and the second.
function prepareForPaper() {
  let [folded, copies] = [[], []];
  addEventListener("beforeprint", drawEverything);
  addEventListener("beforeprint", () => {
    copies = [...drawn.keys()].filter((plot) => plot.clientWidth).map(paperCopy);
    const width = document.body.offsetWidth;
    document.body.style.setProperty("--screen-width", `${width}px`);
    document.body.style.setProperty("--to-paper", Math.min(PAPER_WIDTH / width, 1));
    folded = document.querySelectorAll("#warnings details:not([open])");
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => {
    for (const copy of copies) copy.remove();
    for (const details of folded) details.open = false;
  });
}

function enableCopying() {
  for (const copier of document.querySelectorAll("[data-copies]")) {
    copier.onclick = async () => {
      const source = document.getElementById(copier.dataset.copies);
      getSelection().selectAllChildren(source);
      try {
        await navigator.clipboard.writeText(source.innerText);
        copier.textContent = "Copied";
      } catch {
        copier.textContent = "Selected: copy it with your keyboard or menu";
      }
    };
  }
}

// A browser scrolls to the focus only if it is off the screen, and not if a sticky bar covers it.
function keepFocusInSight() {
  addEventListener("focusin", ({ target }) => {
    if (!target.matches?.(":focus-visible") || target.closest("nav, #panel, #filters")) return;
    requestAnimationFrame(() => {
      const bars = [find("nav"), target.closest("#genes .views") && find("#filters")].filter(Boolean);
      const covered = Math.max(0, ...bars.map((bar) => bar.getBoundingClientRect().bottom));
      const { top } = target.getBoundingClientRect();
      if (top < covered) scrollBy(0, top - covered - 8);
    });
  });
}

document.body.classList.add("scripted");
if (tables) showExplorer();
else showRankings();
followLinksInPlace();
prepareForPaper();
enableCopying();
keepFocusInSight();
