// Robots on a map: where they are, or where they were in the round that the slider is at.

import { byId, count, say, svg } from "./elements.js";
import { MOST_NAMED, SHAPES, VIEW, fitting, label, lookOf, radiusFor } from "./shapes.js";

const isKnown = (place) => place[0] !== null;

export class RobotMap {
  constructor({ names, goals }) {
    this.goals = goals ?? [];
    this.radius = radiusFor(names.length);
    this.trails = svg("path", { class: "trail" });
    this.crosses = svg("path", { class: "goal" });
    const named = names.length <= MOST_NAMED;
    this.robots = names.map((name) => svg("g", { class: "robot" }, svg("path"), named ? label(name, 0, 3) : []));
    this.shown = false;
    byId("map-section").hidden = true;
  }

  /** The slider stays with the latest round until it is moved back. */
  update(map, states) {
    if (!this.shown) {
      byId("map").setAttribute("viewBox", VIEW);
      byId("map").replaceChildren(this.trails, this.crosses, ...this.robots);
    }
    const slider = byId("replay");
    const follows = !this.shown || slider.value === slider.max;
    Object.assign(this, { map, states, shown: true });
    slider.max = map.rounds.length - 1;
    if (follows) slider.value = slider.max;
    byId("map-section").hidden = false;
    this.draw();
  }

  draw() {
    const { rounds, places } = this.map;
    const now = Number(byId("replay").value);
    const fit = fitting([...this.goals, ...places.flat().filter(isKnown)]);
    let trails = "";
    this.robots.forEach((robot, k) => {
      const path = places.slice(0, now + 1).map((all) => all[k]).filter(isKnown).map(fit);
      robot.style.display = path.length ? "" : "none";
      if (!path.length) return;
      const look = lookOf(this.states[k]);
      robot.firstChild.setAttribute("class", `agent ${look}`);
      robot.firstChild.setAttribute("d", SHAPES[look](0, 0, this.radius));
      robot.style.transform = `translate(${path.at(-1)[0]}px, ${path.at(-1)[1]}px)`;
      trails += `M${path.join("L")}`;
    });
    this.trails.setAttribute("d", trails);
    this.crosses.setAttribute("d", this.goals.map((goal) => SHAPES.gone(...fit(goal), 0.7 * this.radius)).join(""));
    say("map-round", `Round ${count(rounds[now])}`);
    byId("replay").setAttribute("aria-valuetext", `Round ${rounds[now]}`);
  }
}
