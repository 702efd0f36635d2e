// Draws each [data-chart] with plotly, which is loaded only by pages that have one.
"use strict";

const drawCharts = (() => {
  const PLOTLY = document.currentScript.dataset.plotly;
  const DASHES = { solid: "", dash: "7 4", dot: "2 3", dashdot: "7 3 2 3" };
  const GRID = "#e9edf2";
  const QUIET = "#56616f";
  const chosen = new Map(); // What the reader has switched on or off, which outlives an update.
  let loading;

  const load = () =>
    (loading ??= new Promise((resolve, reject) => {
      const script = Object.assign(document.createElement("script"), { src: PLOTLY });
      // Plotly would add a style sheet for its maps, which we do not draw and our policy forbids.
      document.head.appendChild = (node) => (node.textContent || document.head.append(node), node);
      script.onload = () => resolve(delete document.head.appendChild);
      script.onerror = () => reject((loading = undefined));
      document.head.append(script);
    }));

  // Plotly reads its labels as a kind of HTML.
  const escaped = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const key = (chart, series) => `${chart.id}/${series.name}`;
  const shown = (chart, series) => chosen.get(key(chart, series)) ?? !series.hidden;

  function trace(chart, series) {
    const { x, y, colour: color } = series;
    const common = { x, y, name: escaped(series.name), visible: shown(chart, series) };
    if (series.kind === "bars") {
      const labels = { text: x.map(() => common.name), textposition: "outside", cliponaxis: false };
      return { ...common, type: "bar", marker: { color }, ...(series.labelled && labels) };
    }
    if (series.kind === "dots") {
      return { ...common, mode: "markers", marker: { color, size: chart.series.some((each) => each.x.length > 500) ? 4 : 6 } };
    }
    // A point with no neighbour makes no line.
    const alone = y.map((value, at) => value !== null && y[at - 1] == null && y[at + 1] == null);
    return {
      ...common,
      mode: alone.includes(true) ? "lines+markers" : "lines",
      marker: { color, size: alone.map((is) => (is ? 6 : 0)), opacity: 1 },
      line: { color, width: x.length > 500 ? 1.2 : 2, dash: series.dash },
    };
  }

  function layout(chart) {
    const axis = (text, type) => ({
      type,
      title: { text, standoff: 8, font: { size: 12 } },
      gridcolor: GRID,
      zerolinecolor: GRID,
      automargin: true,
      ticklabelstandoff: 3,
      // On a touch screen a drag must scroll the page.
      fixedrange: matchMedia("(pointer: coarse)").matches,
    });
    const logarithmic = chart.y_scale === "log" && { dtick: 1 };
    return {
      uirevision: chart.id,
      margin: { l: 44, r: 10, t: 18, b: 36 },
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: QUIET },
      showlegend: false,
      bargap: chart.x_scale === "category" ? 0.12 : 0.08,
      bargroupgap: chart.x_scale === "category" ? 0.12 : 0,
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axis(chart.x_title, chart.x_scale), showgrid: false, showline: true, linecolor: "#c5cdd7", ticks: "outside", tickcolor: "#c5cdd7", tickangle: 0 },
      yaxis: { ...axis(chart.y_title, chart.y_scale), rangemode: chart.from_zero ? "tozero" : "normal", hoverformat: ".4~r", ...logarithmic },
      shapes: chart.bands.map((band) => ({
        type: "rect", layer: "below", x0: band.start, x1: band.end, yref: "paper", y0: 0, y1: 1,
        fillcolor: "rgba(122, 92, 0, 0.08)", line: { width: 0 },
      })),
      annotations: chart.bands.filter((band) => band.named).map((band, place) => ({
        text: band.label, x: band.start, xanchor: "left", showarrow: false,
        yref: "paper", y: 1, yanchor: place ? "top" : "bottom", borderpad: 0,
      })),
    };
  }

  function swatch(series) {
    const make = (name) => document.createElementNS("http://www.w3.org/2000/svg", name);
    const [picture, line] = [make("svg"), make("path")];
    const [d, width] = { line: ["M0 5h24", 2], bars: ["M6 5h12", 10], dots: ["M12 5h.01", 7] }[series.kind];
    const cap = series.kind === "dots" ? "round" : "butt";
    const looks = { d, stroke: series.colour, "stroke-width": width, "stroke-linecap": cap, "stroke-dasharray": DASHES[series.dash] };
    for (const [name, value] of Object.entries(looks)) line.setAttribute(name, value);
    picture.append(line);
    return picture;
  }

  function legendButton(holder, chart, series) {
    const button = document.createElement("button");
    button.append(swatch(series), series.name);
    button.setAttribute("aria-pressed", shown(chart, series));
    button.onclick = () => {
      chosen.set(key(chart, series), !shown(chart, series));
      button.setAttribute("aria-pressed", shown(chart, series));
      plot(holder, chart);
    };
    return button;
  }

  function plot(holder, chart) {
    const traces = chart.series.map((series) => trace(chart, series));
    const config = { displayModeBar: false, responsive: true };
    return Plotly.react(holder.lastChild, traces, layout(chart), config);
  }

  const drawn = new Map();

  async function draw(holder) {
    if (drawn.get(holder) === holder.dataset.chart) return;
    drawn.set(holder, holder.dataset.chart);
    const chart = JSON.parse(holder.dataset.chart);
    if (!holder.firstChild) {
      const part = (className) => Object.assign(document.createElement("div"), { className });
      holder.append(part("legend"), part("plot"));
      holder.lastChild.setAttribute("role", "img");
      holder.lastChild.setAttribute("aria-label", chart.title);
    }
    const series = chart.series.length > 1 ? chart.series : [];
    holder.firstChild.replaceChildren(...series.map((each) => legendButton(holder, chart, each)));
    await plot(holder, chart);
  }

  return async () => {
    for (const holder of drawn.keys()) {
      if (!holder.isConnected && drawn.delete(holder)) Plotly.purge(holder.lastChild);
    }
    const holders = document.querySelectorAll("[data-chart]");
    if (holders.length) await load();
    for (const holder of holders) await draw(holder);
  };
})();
