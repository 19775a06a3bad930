// What the graph and the map share. Shape tells states apart, and colour only repeats it.

import { svg } from "./elements.js";

const WIDTH = 440;
const HEIGHT = 310;
const MARGIN = 30;
const LONGEST_NAME = 14;

export const MOST_NAMED = 40;
export const VIEW = `0 0 ${WIDTH} ${HEIGHT}`;

export const SHAPES = {
  well: (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  slow: (x, y, r) => `M${x} ${y - 1.2 * r}l${1.2 * r} ${2.1 * r}h${-2.4 * r}z`,
  poor: (x, y, r) => `M${x} ${y - 1.2 * r}l${1.2 * r} ${1.2 * r}l${-1.2 * r} ${1.2 * r}l${-1.2 * r} ${-1.2 * r}z`,
  silent: (x, y, r) => `M${x - 0.8 * r} ${y - 0.8 * r}h${1.6 * r}v${1.6 * r}h${-1.6 * r}z`,
  gone: (x, y, r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
};

const LOOKS = { slow: "slow", behind: "slow", far: "slow", unheard: "poor", deaf: "poor", silent: "silent" };

export const lookOf = (state) => (state ? (LOOKS[state] ?? "gone") : "well");

export const radiusFor = (agents) => Math.max(1.2, Math.min(6, 80 / Math.sqrt(agents)));

/** A function that brings these points into view. It keeps distances true, unless it may `stretch`. */
export function fitting(points, stretch = false) {
  const [across, up] = [0, 1].map((k) => {
    const low = points.reduce((least, point) => Math.min(least, point[k]), Infinity);
    const high = points.reduce((most, point) => Math.max(most, point[k]), -Infinity);
    return { middle: (low + high) / 2, scale: ([WIDTH, HEIGHT][k] - 2 * MARGIN) / (high - low || 1e-9) };
  });
  const least = Math.min(across.scale, up.scale);
  const [wide, tall] = stretch ? [Math.min(across.scale, 1.5 * least), least] : [least, least];
  return ([x, y]) => [WIDTH / 2 + wide * (x - across.middle), HEIGHT / 2 - tall * (y - up.middle)];
}

export function label(name, x, y, marked) {
  const letters = [...name];
  const text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name;
  const room = x ? 4 * text.length : 0;
  const within = Math.min(Math.max(x, room), WIDTH - room);
  return svg("text", { x: within, y: y - 13, class: marked ? "name marked" : "name" }, text);
}
