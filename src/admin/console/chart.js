// A line chart of the last minutes.

import { h, svg } from "./dom.js";
import { duration, number } from "./format.js";
import { card } from "./parts.js";

const [WIDTH, HEIGHT] = [600, 100];
const MINUTE = 60_000;
/** Samples further apart than this are not joined: nobody was looking in between. */
export const GAP = 30_000;

/** The least of 2, 4, 6, 8, 10, 20… that is no less than `most`, so that its half is whole too. */
function ceiling(most) {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(most || 1)));
  return Math.max(step, Math.ceil(most / step) * step);
}

function unbrokenRuns(samples) {
  const runs = [];
  samples.forEach((sample, index) => {
    if (index === 0 || sample.at - samples[index - 1].at > GAP) runs.push([]);
    runs.at(-1).push(sample);
  });
  return runs;
}

/** A sample is `{ at, …values }`, oldest first. A series is `[key, label, tone]`. */
export function chart(title, series, samples) {
  samples = samples.filter((sample) => series[0][0] in sample);
  const latest = samples.at(-1);
  const span = Math.max(1, Math.ceil((latest ? latest.at - samples[0].at : 0) / MINUTE)) * MINUTE;
  const most = Math.max(0, ...samples.flatMap((sample) => series.map(([key]) => sample[key])));
  const top = ceiling(most);
  const x = ({ at }) => (WIDTH * (1 - (latest.at - at) / span)).toFixed(1);
  const y = (value) => (HEIGHT * (1 - value / top)).toFixed(1);

  const draw = ([key, , tone]) =>
    unbrokenRuns(samples).map((run) => {
      const points = run.map((sample) => `${x(sample)},${y(sample[key])}`).join(" ");
      return svg(
        `g.${tone}`,
        svg("polygon", { points: `${x(run[0])},${HEIGHT} ${points} ${x(run.at(-1))},${HEIGHT}` }),
        svg("polyline", { points }),
      );
    });
  const plot = svg(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `${title}: at most ${number(most)} in the last ${duration(span)}`,
    },
    [0, HEIGHT / 2, HEIGHT].map((y) => svg("line", { x1: 0, x2: WIDTH, y1: y, y2: y })),
    series.toReversed().map(draw),
  );
  const entry = ([key, label, tone]) =>
    h(`li.${tone}`, label, h("b", latest ? number(latest[key]) : "–"));
  return card(title, [
    h("ul.legend", series.map(entry)),
    h(
      "div.chart",
      h(
        "div.scale",
        [top, top / 2, 0].map((value) => h("span", number(value))),
      ),
      plot,
      h("div.times", h("span", `${duration(span)} ago`), h("span", "now")),
    ),
  ]);
}
