// Wires the form, the list of jobs and the open job together.

import { answer, bestFirst, percentOver, settings } from "./answer.js";
import { follow, json, posting, request, upload } from "./api.js";
import { drawChart } from "./chart.js";
import { $, COLOURS, element, figure, reveal } from "./display.js";
import { Maps } from "./maps.js";
import { attempt, begin, fileButton, once } from "./session.js";

const FILES = {
  "index.html": "Report",
  "UTDF.csv": "UTDF file",
  "timing-sheets.html": "Timing sheets",
  "result.json": "Result (JSON)",
  "runs.parquet": "Runs (Parquet)",
};
const maps = new Maps([...document.querySelectorAll(".sides canvas")], (text) => ($("pointed").textContent = text));
let job, watching, playing;

async function start() {
  const { instances, methods } = await json("catalogue");
  for (const [id, names, usual] of [["instance", instances, "grid-4x4-60s"], ["method", methods, "iabc-plus"]]) {
    $(id).replaceChildren(...names.map((name) => new Option(name, name, false, name === usual)));
  }
  openLink();
}

function openLink() {
  if (location.hash.length > 1) watch(location.hash.slice(1));
}

async function submit(event) {
  $("problem").textContent = "";
  const [file] = $("upload").files;
  const instance = file ? { file: (await upload(file)).id } : { instance: $("instance").value };
  const kind = event.submitter === $("compare") ? { compare: true } : { method: $("method").value };
  const budget = { seconds: $("seconds").valueAsNumber, seed: $("seed").valueAsNumber };
  watch((await json("jobs", posting({ ...instance, ...kind, ...budget }))).id);
}

async function refresh() {
  const { jobs } = await json("jobs?limit=30");
  const focused = document.activeElement.dataset.job;
  $("jobs").replaceChildren(...jobs.map(listItem));
  [...$("jobs").querySelectorAll("button")].find((button) => button.dataset.job === focused)?.focus({ preventScroll: true });
}

function listItem(listed) {
  const { id, kind, instance, methods, state, delay } = listed;
  const what = kind !== "solve" ? [kind] : [methods.length > 1 ? "comparison" : methods[0], `delay ${figure(delay)}`];
  const button = element(
    "button",
    { onclick: () => watch(id), ariaCurrent: String(id === job?.id) },
    element("span", {}, instance),
    element("span", { className: `state ${state}` }, state),
    element("small", {}, [...what, settings(listed)].filter(Boolean).join(" · ")),
  );
  button.dataset.job = id;
  return element("li", {}, button);
}

function watch(id) {
  attempt(() => open(id), "unopened")();
}

async function open(id) {
  watching?.abort();
  const { signal } = (watching = new AbortController());
  history.replaceState(null, "", `#${id}`);
  $("maps").hidden = $("job").hidden = true;
  $("unopened").textContent = "";
  setPlaying(false);
  await follow(id, signal, showJob).catch((error) => {
    if (error.status === 404) error.message = "This service has no job with the id in that link.";
    throw error;
  });
  await Promise.all([refresh(), job.kind === "solve" && job.best && showMaps()]);
}

function showJob(latest) {
  const opening = $("job").hidden;
  job = latest;
  $("welcome").hidden = true;
  $("job").hidden = false;
  $("title").textContent = job.instance;
  $("settings").textContent = settings(job);
  if ($("state").textContent !== job.state) {
    Object.assign($("state"), { textContent: job.state, className: `state ${job.state}` });
  }
  $("answer").textContent = answer(job);
  $("error").textContent = job.error ?? "";
  $("cancel").hidden = Boolean(job.finished);
  const offered = Object.entries(FILES).filter(([name]) => job.files.includes(name));
  $("files").replaceChildren(...offered.map(([name, label]) => fileButton(job, name, label, "error")));
  $("progress").hidden = job.kind !== "solve" || !job.results.length;
  $("results").replaceChildren(...bestFirst(job.results).map(resultRow));
  const noted = job.results.filter(({ details }) => details?.note);
  $("notes").replaceChildren(...noted.map(({ method, details }) => element("li", {}, `${method}: ${details.note}`)));
  drawChart($("chart"), job.results);
  if (opening) reveal($("job"));
}

function resultRow({ method, delay, bound, position }) {
  const swatch = element("b", {}, "● ");
  swatch.style.color = COLOURS[position % COLOURS.length];
  const best = delay !== null && delay === job.delay && job.methods.length > 1;
  const over = percentOver(delay, job.delay);
  const cells = [figure(delay), best ? "best" : over ? `${figure(over)}%` : "–", figure(bound)];
  return element("tr", { className: best ? "best" : "" }, element("td", {}, swatch, method), ...cells.map((text) => element("td", {}, text)));
}

async function showMaps() {
  const data = await json(`jobs/${job.id}/map?baseline=${$("baseline").value}`, { signal: watching.signal });
  $("maps").hidden = false;
  $("interval").max = data.sides[0].vehicles.length - 1;
  maps.interval = $("interval").valueAsNumber;
  maps.show(data);
  $("most").textContent = figure(maps.most, 0);
  scrub();
}

function scrub() {
  const k = (maps.interval = $("interval").valueAsNumber);
  const { interval, sides } = maps.data;
  $("clock").value = $("interval").ariaValueText = `${figure(k * interval)} to ${figure((k + 1) * interval)} s`;
  document.querySelectorAll("figcaption").forEach((caption, position) => {
    const { method, delay, delays } = sides[position];
    caption.replaceChildren(element("b", {}, method), ` · delay so far ${figure(delays[k])} of ${figure(delay)}`);
  });
  maps.draw();
}

function setPlaying(wanted) {
  clearInterval(playing);
  $("play").textContent = wanted ? "Pause" : "Play";
  playing = wanted && setInterval(() => {
    $("interval").value = (maps.interval + 1) % (Number($("interval").max) + 1);
    scrub();
  }, 700);
}

$("new-job").onsubmit = attempt(once(submit));
$("instance").onchange = () => ($("upload").value = "");
$("cancel").onclick = attempt(() => request(`jobs/${job.id}/cancel`, { method: "POST" }), "error");
$("baseline").onchange = attempt(showMaps, "error");
$("interval").oninput = scrub;
$("play").onclick = () => setPlaying(!playing);
maps.view.offerButtons($("zoom"));
addEventListener("hashchange", openLink);
addEventListener("resize", () => job && drawChart($("chart"), job.results));
begin(start, refresh);
