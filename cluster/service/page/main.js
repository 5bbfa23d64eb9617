// Wires the form, the list of jobs and the open job together.

import { events, fileText, json, Refusal, rememberToken, request } from "./api.js";
import { drawChart } from "./chart.js";
import { COLOURS, element, figure } from "./display.js";
import { Maps } from "./maps.js";

const $ = (id) => document.getElementById(id);
const maps = new Maps([...document.querySelectorAll(".sides canvas")], (text) => ($("pointed").textContent = text));
let job, watching, playing;

// Runs an action, and shows why if it fails.
function attempt(action, where = "problem") {
  return async (event) => {
    event?.preventDefault();
    try {
      await action(event);
    } catch (error) {
      if (error.status === 401) $("login").hidden = false;
      if (error.name !== "AbortError") $(where).textContent = error.message;
    }
  };
}

async function start() {
  const { instances, methods } = await json("catalogue");
  for (const [id, names, usual] of [["instance", instances, "grid-4x4-60s"], ["method", methods, "iabc-plus"]]) {
    $(id).replaceChildren(...names.map((name) => new Option(name, name, false, name === usual)));
  }
  $("login").hidden = true;
  $("problem").textContent = "";
  await refresh();
  if (location.hash) attempt(() => open(location.hash.slice(1)), "error")();
}

async function submit(event) {
  $("problem").textContent = "";
  const [file] = $("upload").files;
  const instance = file ? await fileText(file) : JSON.stringify($("instance").value);
  let content;
  try {
    content = JSON.parse(instance);
  } catch (error) {
    throw new Error(`${file.name}: not valid JSON: ${error.message}`);
  }
  const kind = event.submitter === $("compare") ? { compare: true } : { method: $("method").value };
  const rest = JSON.stringify({ ...kind, seconds: $("seconds").valueAsNumber, seed: $("seed").valueAsNumber });
  // The file's own text is sent, so that the server can name a duplicate key in it.
  const unnamed = file && content?.links && !("name" in content);
  const named = unnamed ? instance.replace("{", () => `{"name":${JSON.stringify(file.name)},`) : instance;
  const accepted = await json("jobs", { method: "POST", body: `{"instance":${named},${rest.slice(1)}` });
  attempt(() => open(accepted.id), "error")();
}

async function refresh() {
  const [{ jobs }, health] = await Promise.all([json("jobs?limit=30"), json("health")]);
  $("health").textContent = `${health.workers} workers · ${health.running} running · ${health.queued} queued`;
  const focused = document.activeElement.dataset.job;
  $("jobs").replaceChildren(...jobs.map(listItem));
  [...$("jobs").querySelectorAll("button")].find((button) => button.dataset.job === focused)?.focus();
}

function listItem({ id, instance, methods, state, delay }) {
  const button = element(
    "button",
    { onclick: attempt(() => open(id), "error"), ariaCurrent: String(id === job?.id) },
    element("span", {}, instance),
    element("span", { className: `state ${state}` }, state),
    element("small", {}, `${methods.length > 1 ? "comparison" : methods[0]} · delay ${figure(delay)}`),
  );
  button.dataset.job = id;
  return element("li", {}, button);
}

async function open(id) {
  watching?.abort();
  const { signal } = (watching = new AbortController());
  history.replaceState(null, "", `#${id}`);
  $("maps").hidden = true;
  setPlaying(false);
  // The stream ends early if the server restarts; the job goes on.
  do {
    try {
      for await (job of events(`jobs/${encodeURIComponent(id)}/events`, signal)) showJob();
    } catch (error) {
      if (error instanceof Refusal || signal.aborted) throw error;
    }
    if (job?.id !== id || !job.finished) await new Promise((wake) => setTimeout(wake, 1000));
  } while (job?.id !== id || !job.finished);
  await Promise.all([refresh(), job.best && showMaps()]);
}

function showJob() {
  $("welcome").hidden = true;
  $("job").hidden = false;
  $("title").textContent = job.instance;
  if ($("state").textContent !== job.state) {
    Object.assign($("state"), { textContent: job.state, className: `state ${job.state}` });
  }
  $("error").textContent = job.error ?? "";
  $("cancel").hidden = Boolean(job.finished);
  $("save-result").hidden = $("save-runs").hidden = !job.result;
  const rows = job.results.map(({ method, delay, bound }, position) => {
    const swatch = element("b", {}, "● ");
    swatch.style.color = COLOURS[position % COLOURS.length];
    const known = delay && job.bound !== null;
    const gap = known ? `${figure((100 * (delay - job.bound)) / Math.abs(delay))}%` : "–";
    const cells = [figure(delay), figure(bound), gap].map((text) => element("td", {}, text));
    return element("tr", {}, element("td", {}, swatch, method), ...cells);
  });
  $("results").replaceChildren(...rows);
  const noted = job.results.filter(({ details }) => details?.note);
  $("notes").replaceChildren(...noted.map(({ method, details }) => element("li", {}, `${method}: ${details.note}`)));
  drawChart($("chart"), job.results);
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

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

$("login").onsubmit = attempt(() => (rememberToken($("token").value), start()));
$("new-job").onsubmit = attempt(submit);
$("instance").onchange = () => ($("upload").value = "");
$("cancel").onclick = attempt(() => request(`jobs/${job.id}/cancel`, { method: "POST" }), "error");
$("save-result").onclick = () => save("result.json", new Blob([JSON.stringify(job.result)]));
$("save-runs").onclick = attempt(async () => save("runs.parquet", await (await request(`jobs/${job.id}/runs.parquet`)).blob()), "error");
$("baseline").onchange = attempt(showMaps, "error");
$("interval").oninput = scrub;
$("play").onclick = () => setPlaying(!playing);
addEventListener("resize", () => job && drawChart($("chart"), job.results));
setInterval(() => $("login").hidden && refresh().catch(() => ($("health").textContent = "no connection")), 2000);
attempt(start)();
