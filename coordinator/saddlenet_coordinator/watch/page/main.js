// Asks how the run stands, again and again, and shows it.

import { drawCharts } from "./charts.js";
import { byId, chooser, count, fill, html, percent, say } from "./elements.js";
import { Graph, drawLegend } from "./graph.js";
import { RobotMap } from "./map.js";

const STATE_MS = 400;
const HISTORY_MS = 1500;
const ROBOTS_MS = 500;
const WELL = ["running", "scoring", "complete"];
const NEUTRAL = ["absent", "busy", "starting", "interrupted"];
const ENDED = ["complete", "degraded", "interrupted", "failed"];

let state, drawing, graph, robots, history;
/** Nobody, an agent, or the two ends of a link. */
let chosen = [];

async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function repeat(step, pause) {
  for (;;) {
    if (!document.hidden) await step().catch(console.warn);
    await new Promise((resolve) => setTimeout(resolve, pause()));
  }
}

const isDrawable = () => state?.edition !== undefined && state.edition === drawing?.edition;
const nameOf = (agent) => `“${drawing.names[agent]}”`;
const row = (...cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell)));

async function followState() {
  try {
    state = await ask("state");
  } catch {
    byId("offline").hidden = false;
    if (!ENDED.includes(state?.status)) showHeadline("Out of touch: the run may have ended or died.", "trouble");
    return;
  }
  byId("offline").hidden = true;
  showState();
}

function showHeadline(text, mood) {
  say("headline", text);
  byId("headline").className = mood;
  document.title = `${text.split(/[:,.]/)[0]} · ${state?.folder ?? "saddlenet"}`;
}

function showState() {
  const well = WELL.includes(state.status) && !state.findings.length;
  showHeadline(state.headline, NEUTRAL.includes(state.status) ? "" : well ? "well" : "trouble");
  say("folder", state.folder);
  const hasRun = state.edition !== undefined;
  const planned = state.planned_rounds;
  byId("run").hidden = !hasRun;
  byId("progress").hidden = !planned;
  say("rounds", hasRun ? `· round ${count(state.rounds)} of ${planned ? count(planned) : "an endless run"}` : "");
  if (!hasRun) return;
  byId("progress").value = planned ? state.rounds / planned : 0;
  fill("figures", state.figures.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  fill("findings", state.findings.map((each) => html("li", {}, chooser(each.agents, each.text), ` ${each.advice}`)));
  fill("warnings", state.warnings.map((text) => html("li", {}, text)));
  byId("warnings-section").hidden = !state.warnings.length;
  if (!isDrawable()) return;
  graph.draw(state, chosen);
  showWaits();
  showLinks();
}

function showWaits() {
  const waits = state.waited_for ?? [];
  byId("waits").hidden = !state.waited_for;
  fill("waited-for", waits.map(({ agent, waited, busy }) => row(chooser([agent], nameOf(agent)), percent(waited), percent(busy))));
  const note = "Shares of the last seconds. An agent that is waited for and is not busy is itself waiting.";
  say("waits-note", waits.length ? note : "Nobody is kept waiting.");
}

function showLinks() {
  const links = chosen.length ? (history?.links ?? []) : state.worst_links.filter((link) => link.measured);
  const button = ({ agents }) => chooser(agents, agents.map(nameOf).join(" → "));
  say("links-title", ["Links that lose the most", "Its links", "Each way"][chosen.length]);
  fill("links", links.map((link) => row(button(link), percent(link.measured), percent(link.injected))));
  const [first, last] = state.loss_rounds?.map(count) ?? [];
  const measured = links.length ? "Injected loss is what the experiment drops on purpose." : "Nothing was lost.";
  say("links-note", first ? `In rounds ${first} to ${last}. ${measured}` : "Nothing has been measured yet.");
}

async function followHistory() {
  if (state?.edition === undefined) return;
  if (!isDrawable()) showDrawing(await ask("drawing"));
  const asked = chosen;
  const found = await ask(`history?${asked.map((agent, k) => `${["agent", "other"][k]}=${agent}`).join("&")}`);
  if (asked !== chosen) return;
  history = found;
  const [agent, other] = chosen.map(nameOf);
  const where = history.where ? `, ${history.where}` : "";
  say("subject", other ? `The link between ${agent} and ${other}` : agent ? `Agent ${agent}${where}` : "The whole run");
  offer("other", "All neighbours", history.neighbours ?? [], chosen[1]);
  showLinks();
  if (history.map) robots.update(history.map, state.agents);
  say("charts-note", `By round, from ${history.rounds.length} samples${history.whole ? "" : " so far"}.`);
  await drawCharts(history, (label) => label.replace(/first|second/g, (end) => (end === "first" ? agent : other)));
}

function showDrawing(found) {
  if (String(found.names) !== String(drawing?.names)) chosen = [];
  [drawing, graph, robots] = [found, new Graph(found), new RobotMap(found)];
  offer("agent", "All agents", [...drawing.names.keys()], chosen[0]);
  const some = `${count(drawing.edges.length)} of ${count(drawing.all_edges)} links are drawn, and any in trouble.`;
  say("graph-note", drawing.edges.length < drawing.all_edges ? some : "");
  showState();
}

function offer(id, all, agents, value) {
  const option = (agent) => html("option", { value: agent }, drawing.names[agent]);
  fill(id, [html("option", { value: "" }, all), ...agents.map(option)]);
  if (byId(id).value !== String(value ?? "")) byId(id).value = value ?? "";
  byId(id).disabled = !agents.length;
}

function choose(agents) {
  if (!isDrawable()) return;
  chosen = agents;
  byId("agent").value = chosen[0] ?? "";
  graph.draw(state, chosen);
  followHistory().catch(console.warn);
}

const valuesOf = (...ids) => ids.map((id) => byId(id).value).filter(Boolean).map(Number);

byId("agent").addEventListener("change", () => choose(valuesOf("agent")));
byId("other").addEventListener("change", () => choose(valuesOf("agent", "other")));
byId("graph").addEventListener("click", (event) => choose(graph?.at(event)));
byId("replay").addEventListener("input", () => robots.draw());
document.addEventListener("keydown", (event) => event.key === "Escape" && choose([]));
document.addEventListener("click", (event) => {
  if (!event.target.dataset.agents) return;
  choose(event.target.dataset.agents.split(",").map(Number));
  byId("history").scrollIntoView({ block: "nearest" });
});

// The browser keeps the token in a cookie, so the address can be shown and shared without it.
window.history.replaceState(null, "", location.pathname);
drawLegend();
repeat(followState, () => STATE_MS);
repeat(followHistory, () => (!history?.whole || history.map ? ROBOTS_MS : HISTORY_MS));
