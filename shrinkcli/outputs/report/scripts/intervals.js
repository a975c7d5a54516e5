// A dot and whiskers for each name: forest plots and rankings.

function drawIntervals(plot, { names, centre, lower, upper, strong, log }, title = "") {
  const finite = [...centre, ...lower, ...upper].filter(Number.isFinite);
  const usable = log ? finite.filter((value) => value > 0) : finite;
  const [least, greatest] = [Math.min(...usable), Math.max(...usable)];
  const inside = (value) => Math.min(Math.max(value, least), greatest); // an open end runs to the edge
  const traces = [0, 1].map((isStrong) => {
    const rows = indices(names.length).filter((row) => Number(strong[row]) === isStrong);
    const color = isStrong ? CALL_COLOURS.down : INK;
    return {
      x: rows.map((row) => centre[row]),
      y: rows,
      mode: "markers",
      marker: { color, size: isStrong ? 11 : 7, symbol: isStrong ? "diamond" : "circle" },
      error_x: {
        array: rows.map((row) => inside(upper[row]) - centre[row]),
        arrayminus: rows.map((row) => centre[row] - inside(lower[row])),
        color,
        thickness: isStrong ? 2.5 : 1.5,
        width: 0,
      },
      hoverinfo: "text",
      hovertext: rows.map((row) =>
        `<b>${plain(names[row])}</b><br>${number(centre[row])} (${interval(lower[row], upper[row])})`),
    };
  });
  const fromZero = title ? { rangemode: "tozero", zerolinecolor: QUIET } : {};
  return draw(plot, traces, {
    height: intervalsHeight(names),
    margin: { l: 8, r: 12, t: 8, b: title ? 42 : 26 },
    showlegend: false,
    xaxis: log ? logAxis(title, usable) : axis(title, fromZero),
    yaxis: namedAxis(names, plot.clientWidth < 450 ? 20 : 40, { range: [names.length - 0.5, -0.5] }),
  });
}

const intervalsHeight = (names) => 60 + 24 * names.length;
