// Wires the file, its map, the chosen signals and their retiming together.

import { json, upload } from "../api.js";
import { $, counted, element, figure, reveal } from "../display.js";
import { attempt, begin, once } from "../session.js";
import { Editor } from "./editing.js";
import { badge, LEVELS } from "./levels.js";
import { CityMap } from "./map.js";
import { clearRetiming, retime } from "./retiming.js";

const map = new CityMap($("map"), (text) => ($("pointed").textContent = text), (chosen) => (choose(chosen), reveal($("chosen"))));
const editor = new Editor((nodes) => map.mark(chosen, nodes));
let file, city, versions, retiming;
let chosen = {};

// With `again`, it is another version of the same city, so the view and the choice stay.
async function open(id, again) {
  $("problem").textContent = "";
  $("overview").textContent = "Reading the file and working out its delays…";
  city = await json(`files/${id}/city`).finally(() => ($("overview").textContent = ""));
  file = id;
  editor.changes = editor.accepted = {};
  history.replaceState(null, "", `#${id}`);
  if (!again) {
    retiming?.abort();
    clearRetiming();
    [versions, chosen] = [null, { street: city.corridors[0], signal: city.corridors.length ? null : city.signals[0]?.node }];
  }
  $("versions").hidden = !versions;
  for (const name of ["before", "after"]) $(name).ariaPressed = String(versions?.[name] === id);
  showCity();
  map.show(city, again);
  choose({});
}

function showCity() {
  $("name").textContent = city.name;
  const poor = city.signals.filter(({ level }) => level >= "E").length;
  const delay = city.delay === null ? "They have no traffic." : `A vehicle waits ${figure(city.delay, 1)} s at each, on average.`;
  $("overview").textContent = `There ${city.signals.length === 1 ? "is" : "are"} ${counted(city.signals.length, "signal")}, with ${poor || "none"} at level E or F. ${delay}`;
  const fill = (id, options) => $(id).replaceChildren(new Option("none", ""), ...options);
  fill("street", city.corridors.map((name) => new Option(name, name)));
  fill("signal", city.signals.map(({ node, title }) => new Option(`${node} ${title}`, node)));
  $("warnings").hidden = !city.findings.length;
  $("findings").replaceChildren(...[...new Set(city.findings.map(({ kind }) => kind))].map(findingsOf));
}

function findingsOf(kind) {
  const items = city.findings.filter((each) => each.kind === kind).map(({ node, text }) => {
    const known = city.signals.some((signal) => signal.node === node);
    const place = known ? element("button", { onclick: () => choose({ signal: node }) }, node) : node;
    return element("li", {}, place, `${node && ": "}${text}.`);
  });
  return element("details", {}, element("summary", {}, `${kind} (${items.length})`), element("ul", {}, ...items));
}

function choose(news) {
  chosen = { ...chosen, ...news };
  const { street, signal } = chosen;
  [$("street").value, $("signal").value] = [street ?? "", signal ?? ""];
  const scopes = [street && [street, { corridor: street }], signal && [`Signal ${signal}`, { signals: signal }], ["All signals", {}]];
  $("scope").replaceChildren(...scopes.filter(Boolean).map(([name, scope]) => new Option(name, JSON.stringify(scope))));
  map.mark(chosen, {});
  editor.show(file, city, { signal: signal || null, corridor: street ? [street] : [] });
  if (street || signal) editor.update();
}

async function openFile(dropped) {
  const shown = $("overview").textContent;
  $("overview").textContent = `Reading ${dropped.name}…`;
  try {
    await open((await upload(dropped)).id);
  } catch (error) {
    $("overview").textContent = shown;
    throw error;
  }
}

async function startRetiming() {
  const before = editor.changed ? (await upload(new File([await editor.changedFile()], "changed.csv"))).id : file;
  retiming = new AbortController();
  const after = await retime(before, JSON.parse($("scope").value), retiming.signal);
  if (after) {
    versions = { before, after: after.id };
    await open(after.id, true);
  }
}

async function start() {
  const linked = location.hash.slice(1);
  await open(linked ? encodeURIComponent(linked) : (await json("example", { method: "POST" })).id);
}

$("levels").append(...Object.keys(LEVELS).filter(Boolean).map(badge), element("span", {}, "A black rim marks a signal with a movement at F."));
map.view.offerButtons($("zoom"));
$("street").onchange = () => choose({ street: $("street").value });
$("signal").onchange = () => choose({ signal: $("signal").value });
$("upload").onchange = attempt(() => $("upload").files[0] && openFile($("upload").files[0]).finally(() => ($("upload").value = "")));
$("retime").onsubmit = attempt(once(startRetiming), "failure");
for (const name of ["before", "after"]) $(name).onclick = attempt(() => open(versions[name], true));
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", attempt((event) => event.dataTransfer.files[0] && openFile(event.dataTransfer.files[0])));
addEventListener("hashchange", attempt(start));
begin(start);
