// Draws what _plots.py describes. Panels over the same x axis zoom together, and a click in the legend hides a label.
const { arrays, charts } = JSON.parse(document.getElementById("charts").textContent);

const numbers = arrays.map(([size, text]) => {
  const { buffer } = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return size === 4 ? new Float32Array(buffer) : new Float64Array(buffer);
});

const axis = {
  automargin: true, gridcolor: "#e9edf1", linecolor: "#aab4be", showline: true, zeroline: false, ticks: "outside",
  ticklen: 3, tickcolor: "#aab4be", tickfont: { color: "#5b6875" }, title: { standoff: 6, font: { size: 12 } },
  exponentformat: "e", minexponent: 6, separatethousands: false,
};
const template = {
  layout: {
    xaxis: axis, yaxis: axis, showlegend: false, margin: { l: 56, r: 14, t: 8, b: 24 }, separators: ".",
    minreducedheight: 10,
    font: { family: "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", size: 12, color: "#1c2733" },
    hoverlabel: { namelength: -1 }, modebar: { bgcolor: "transparent" },
  },
};
const config = {
  responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// As text, since plotly.js would shift a number into the reader's time zone.
const dateOf = (start, days) =>
  Number.isFinite(days) ? new Date(Date.parse(start) + Math.round(days * 8640) * 1e4).toISOString().slice(0, 19) : null;

function draw(element, { traces, layout }, start) {
  for (const trace of traces) {
    for (const name of "xy") if (typeof trace[name] === "number") trace[name] = numbers[trace[name]];
    if (start) trace.x = Array.from(trace.x, (days) => dateOf(start, days));
  }
  if (start) {
    for (const shape of layout.shapes.filter((each) => each.xref !== "paper")) {
      Object.assign(shape, { x0: dateOf(start, shape.x0), x1: dateOf(start, shape.x1) });
    }
    const ends = layout.xaxis.autorangeoptions;
    for (const side in ends) ends[side] = dateOf(start, ends[side]);
  }
  layout.xaxis.hoverformat = start ? "%Y-%m-%d %H:%M" : ".6~g";
  layout.yaxis.hoverformat = ".5~g";
  return Plotly.newPlot(element, traces, { ...layout, template }, config);
}

function zoomTogether(plots) {
  let following = false;
  const follow = async (leader, change) => {
    if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    following = true;
    const { range, autorange, title } = leader.layout.xaxis;
    const others = plots.filter((plot) => plot !== leader && plot.layout.xaxis.title.text === title.text);
    const same = autorange === true ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
    await Promise.all(others.map((plot) => Plotly.relayout(plot, same)));
    following = false;
  };
  for (const plot of plots) plot.on("plotly_relayout", (change) => follow(plot, change));
}

function toggle(button, label, plots) {
  const visible = button.ariaPressed !== "true";
  button.ariaPressed = String(visible);
  for (const plot of plots) {
    const shapes = plot.layout.shapes.map((shape) => (shape.group === label ? { ...shape, visible } : shape));
    Plotly.update(plot, { visible: plot.data.map((trace) => (trace.group === label ? visible : trace.visible)) }, { shapes });
  }
}

async function drawChart(figure, { panels, legend, start }) {
  const plots = [...figure.querySelectorAll(".plot")];
  await Promise.all(plots.map((plot, place) => draw(plot, panels[place], start)));
  zoomTogether(plots.filter((plot) => plot.layout.hovermode === "x unified"));
  for (const [place, button] of figure.querySelectorAll(".legend button").entries()) {
    button.onclick = () => toggle(button, legend[place].label, plots);
  }
}

async function drawAll() {
  for (const [index, figure] of document.querySelectorAll("figure.chart").entries()) {
    try {
      await drawChart(figure, charts[index]);
    } catch (error) {
      console.error(error);
      figure.textContent = `This chart could not be drawn (${error}).`;
    }
  }
  document.body.dataset.drawn = "true";
}

drawAll();
