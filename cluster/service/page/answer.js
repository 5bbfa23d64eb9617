// What a job has found, in words.

import { figure } from "./display.js";

export function bestFirst(results) {
  const rows = results.map((result, position) => ({ ...result, position }));
  return rows.sort((one, other) => (one.delay ?? Infinity) - (other.delay ?? Infinity) || one.position - other.position);
}

export function percentOver(value, base) {
  return value == null || !base ? null : (100 * (value - base)) / Math.abs(base);
}

export function answer(job) {
  if (job.kind !== "solve" || job.delay === null) return job.summary ?? waiting(job);
  const ranked = bestFirst(job.results);
  const winners = ranked.filter(({ delay }) => delay === job.delay).map(({ method }) => method);
  const next = ranked[winners.length];
  const delay = `${figure(job.delay)} vehicle-seconds${job.finished ? "" : " so far"}`;
  const sentences = [
    job.methods.length > 1
      ? `${new Intl.ListFormat("en").format(winners)} ${winners.length > 1 ? "share" : "has"} the lowest delay, ${delay}.`
      : `${winners[0]} has found a delay of ${delay}.`,
  ];
  if (next?.delay) sentences.push(`That is ${figure(-percentOver(job.delay, next.delay))}% less than ${next.method}.`);
  if (job.bound === job.delay) sentences.push("It is proven to be the least possible.");
  else if (job.gap !== null) {
    const own = job.results.find(({ bound }) => bound === job.bound);
    const source = own ? `by the bound of ${own.method}` : "by the bound that ships with this instance";
    sentences.push(`No schedule is under ${figure(job.bound)}, ${source}, so none saves more than ${figure(job.gap)}%.`);
  }
  return [...sentences, job.finished ? null : job.summary].filter(Boolean).join(" ");
}

function waiting(job) {
  if (job.finished) return job.error ? "" : "It ended with no result.";
  return job.state === "queued" ? "It waits for a worker." : "It is starting. The first run of a method compiles its kernels, which takes up to a minute.";
}

export function settings({ kind, seed, stop, methods }) {
  const rules = [stop.seconds && `${figure(stop.seconds)} s`, stop.evaluations && `${figure(stop.evaluations)} evaluations`];
  const budget = rules.filter(Boolean).join(" or ");
  const each = methods.length > 1 || kind === "study" ? " for each run" : "";
  return methods.length ? [budget && budget + each, `seed ${seed}`].filter(Boolean).join(" · ") : "";
}
