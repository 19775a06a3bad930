// The curves. Plotly reads markup in its text, so it is given numbers only, and the captions have the names.

import { byId, html } from "./elements.js";

const STYLES = [
  { color: "#0072b2", width: 2 },
  { color: "#b33c00", width: 2, dash: "dot" },
];
const STYLE_NAMES = ["Solid", "Dotted"];

let plotly;
let drawn;

/** It is large, so it is fetched only once the first line is up. */
function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const script = html("script", { src: "plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => reject((plotly = undefined));
    document.head.append(script);
  });
  return plotly;
}

function layout() {
  const axis = { fixedrange: true, gridcolor: "#eee", zerolinecolor: "#888", automargin: true };
  return {
    height: 150,
    margin: { l: 44, r: 10, t: 6, b: 22 },
    font: { family: "system-ui, sans-serif", size: 11 },
    showlegend: false,
    hovermode: "x",
    xaxis: { ...axis, zeroline: false },
    yaxis: { ...axis, rangemode: "tozero", exponentformat: "SI" },
  };
}

function caption({ title, lines }, wording) {
  const latest = (line) => line.values.findLast((value) => value !== null);
  const short = (value) => value?.toLocaleString("en", { maximumSignificantDigits: 3 }) ?? "not known";
  if (lines.length === 1) return `${title}. Latest: ${short(latest(lines[0]))}`;
  return `${title}. ${lines.map((line, k) => `${STYLE_NAMES[k]}, ${wording(line.label)}: ${short(latest(line))}`).join(". ")}`;
}

/** `wording` puts names into a line's label. */
export async function drawCharts({ rounds, charts }, wording) {
  const parent = byId("charts");
  while (parent.children.length > charts.length) parent.lastChild.remove();
  charts.forEach((chart, k) => {
    const plot = html("div", { class: "plot", "aria-hidden": true });
    const figure = parent.children[k] ?? parent.appendChild(html("figure", {}, html("figcaption"), plot));
    figure.firstChild.textContent = caption(chart, wording);
  });
  const Plotly = await loadPlotly();
  const wanted = JSON.stringify([rounds, charts]);
  if (wanted === drawn) return;
  drawn = wanted;
  charts.forEach(({ lines }, k) => {
    const mode = rounds.length < 8 ? "lines+markers" : "lines";
    const traces = lines.map(({ values }, n) => ({ x: rounds, y: values, mode, line: STYLES[n], name: "" }));
    Plotly.react(parent.children[k].lastChild, traces, layout(), { displayModeBar: false, responsive: true });
  });
}
