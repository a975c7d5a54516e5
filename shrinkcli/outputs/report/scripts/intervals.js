// A dot and whiskers for each name: forest plots and rankings.

const intervalsHeight = (names) => `${50 + 24 * names.length}px`;

function drawIntervals(plot, { names, centre, lower, upper, strong, log }, label = "") {
  const ends = [...centre, ...lower, ...upper, ...(label ? [0] : [])]
    .filter((value) => Number.isFinite(value) && (!log || value > 0));
  const [least, greatest] = ends.length ? [Math.min(...ends), Math.max(...ends)] : [0, 1];
  const margin = log ? (greatest / least) ** 0.05 : 0.05 * (greatest - least || Math.abs(least) || 1);
  const range = log ? [least / margin, greatest * margin] : [least - margin, greatest + margin];
  const toEdge = (value) => Math.min(Math.max(value, range[0]), range[1]);
  const y = indices(names.length);
  const rows = { names, longest: plot.clientWidth < 450 ? 20 : 40, range: [y.length - 0.5, -0.5] };

  draw(plot, { x: { label, log, range }, y: rows }, (figure) => {
    const byRow = (ofStrong, other) => y.map((row) => (strong[row] ? ofStrong : other));
    const color = byRow(CALL_COLOURS.down, INK);
    if (!log) addRule(figure, "height", 0, { line_color: QUIET });
    figure.segment({ x0: lower.map(toEdge), x1: upper.map(toEdge), y0: y, y1: y, line_color: color, line_width: byRow(2.5, 1.5) });
    figure.scatter({ x: centre, y, fill_color: color, line_color: null, marker: byRow("diamond", "circle"), size: byRow(15, 7) });
    const tip = (row) => [names[row], `${number(centre[row])} (${interval(lower[row], upper[row])})`];
    return [{ x: centre, y, tip }];
  });
}
