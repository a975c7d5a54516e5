// Pointing and clicking pick the one nearest mark, where Bokeh's own tools list all that overlap.
// A target is { x, y, tip(at), choose(at) }: two arrays, the lines of a tooltip, and an action.

const tooltip = element("div", "tooltip");
tooltip.setAttribute("role", "tooltip");
tooltip.hidden = true;
document.body.append(tooltip);
addEventListener("scroll", () => { tooltip.hidden = true; });

function showTooltip(lines, left, top) {
  tooltip.replaceChildren(...lines.map((line) => element("div", "", line)));
  tooltip.hidden = false;
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const fitsRight = left + 14 + width < document.documentElement.clientWidth;
  tooltip.style.left = `${Math.max(fitsRight ? left + 14 : left - 14 - width, 4)}px`;
  tooltip.style.top = `${Math.max(top - height - 8, 4)}px`;
}

function enablePointing(plot, figure, targets, { x, y, reach = TOUCH ? 24 : 12 }) {
  function distanceFrom(origin, { log }, { start, end }, pixels) {
    const scale = log ? Math.log : Number;
    const unit = pixels / (scale(end) - scale(start));
    return (value) => (scale(value) - scale(origin)) * unit;
  }

  function point(event) {
    const across = distanceFrom(event.x, x, figure.x_range, figure.inner_width);
    const up = distanceFrom(event.y, y, figure.y_range, figure.inner_height);
    let [least, target, index] = [reach ** 2];
    for (const one of targets) {
      for (let at = 0; at < one.x.length; at++) {
        const distance = across(one.x[at]) ** 2 + up(one.y[at]) ** 2;
        if (distance < least) [least, target, index] = [distance, one, at];
      }
    }
    const { left, top } = plot.getBoundingClientRect();
    if (target) showTooltip(target.tip(index), left + event.sx, top + event.sy);
    else tooltip.hidden = true;
    plot.style.cursor = target?.choose ? "pointer" : "";
    return () => {
      if (!target?.choose) return;
      tooltip.hidden = true; // it would cover the gene's panel, which says the same
      target.choose(index);
    };
  }

  figure.on_event("mousemove", (event) => { point(event); });
  figure.on_event("tap", (event) => { point(event)(); });
  plot.onpointerleave = ({ pointerType }) => { tooltip.hidden ||= pointerType === "mouse"; };
}
