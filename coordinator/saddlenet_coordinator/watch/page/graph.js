// The graph. All agents or links that look alike are one path, so a thousand cost no more than ten.

import { byId, fill, html, svg } from "./elements.js";
import { MOST_NAMED, SHAPES, VIEW, fitting, label, lookOf, radiusFor } from "./shapes.js";

const MARKED_RADIUS = 8;
const MOST_MARKED_NAMES = 16;
const CROWDED = 400;

const lossLook = (percent) => (percent < 5 ? "little" : percent < 30 ? "some" : "much");

export function drawLegend() {
  const item = (width, look, d, text) =>
    html("li", {}, svg("svg", { viewBox: `0 0 ${width} 20`, "aria-hidden": true }, svg("path", { class: look, d })), text);
  const agents = { well: "no trouble", slow: "slow", poor: "poorly linked", silent: "silent", gone: "gone" };
  const links = { little: "under 5% lost", some: "5–30%", much: "over 30%", bad: "link in trouble" };
  fill("legend", [
    ...Object.entries(agents).map(([look, text]) => item(20, `agent ${look}`, SHAPES[look](10, 10, 7), text)),
    ...Object.entries(links).map(([look, text]) => item(34, `link ${look}`, "M2 10h30", text)),
  ]);
}

export class Graph {
  constructor(drawing) {
    this.drawing = drawing;
    this.places = drawing.places.map(fitting(drawing.places, true));
    this.edges = drawing.edges;
    byId("graph").setAttribute("viewBox", VIEW);
    byId("graph").classList.toggle("crowded", drawing.edges.length > CROWDED);
  }

  draw(state, chosen) {
    const { places } = this;
    const paths = {};
    const add = (look, d) => (paths[look] = (paths[look] ?? "") + d);
    const line = ([first, second]) => `M${places[first].map(Math.round)}L${places[second].map(Math.round)}`;
    const bad = new Set(state.bad_edges.map(String));

    if (chosen.length === 2) add("link chosen", line(chosen));
    this.drawing.edges.forEach((edge, k) => bad.has(String(edge)) || add(`link ${lossLook(state.edge_loss[k])}`, line(edge)));
    for (const edge of state.bad_edges) add("link bad", line(edge));
    places.forEach((place, k) => state.agents[k] || add("agent well", SHAPES.well(...place, radiusFor(places.length))));
    const troubled = Object.keys(state.agents).map(Number);
    for (const agent of troubled) {
      const look = lookOf(state.agents[agent]);
      add(`agent ${look}`, SHAPES[look](...places[agent], troubled.length > MOST_NAMED ? 3 : MARKED_RADIUS));
    }
    if (chosen.length === 1) add("agent chosen", SHAPES.well(...places[chosen[0]], 12));

    const marked = new Set([...chosen, ...troubled, ...state.bad_edges.flat()].slice(0, MOST_MARKED_NAMES));
    const named = places.length <= MOST_NAMED ? [...places.keys()] : [...marked];
    this.edges = [...state.bad_edges, ...this.drawing.edges];
    fill("graph", [
      ...Object.entries(paths).map(([look, d]) => svg("path", { class: look, d })),
      ...named.map((agent) => label(this.drawing.names[agent], ...places[agent], marked.has(agent))),
    ]);
  }

  /** The agent or link under a click, or neither. */
  at(event) {
    const toView = byId("graph").getScreenCTM().inverse();
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toView);
    const distance = (agents) => {
      const [[ax, ay], [bx, by]] = [this.places[agents[0]], this.places[agents.at(-1)]];
      const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
      const share = Math.min(1, Math.max(0, along));
      return Math.hypot(ax + share * (bx - ax) - x, ay + share * (by - ay) - y);
    };
    const nearest = (choices, within) =>
      choices.filter((each) => distance(each) < within).sort((a, b) => distance(a) - distance(b))[0];
    return nearest(this.places.map((_, agent) => [agent]), 14) ?? nearest(this.edges, 8) ?? [];
  }
}
