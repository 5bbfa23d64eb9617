// A `retime` job for the chosen signals, from its start to its files.

import { follow, json, posting, request, upload } from "../api.js";
import { drawChart } from "../chart.js";
import { $, figure } from "../display.js";
import { attempt, fileButton } from "../session.js";

const FILES = {
  "UTDF.csv": "UTDF file",
  "timing-sheets.html": "Timing sheets",
  "timing-sheets.xlsx": "Timing sheets (Excel)",
  "index.html": "Report",
};

// Returns the upload of the new file, if there is one.
export async function retime(file, scope, signal) {
  $("failure").textContent = "";
  const options = { seconds: $("seconds").valueAsNumber, cycle: $("keep-cycle").checked ? "keep" : null };
  const { id } = await json("jobs", posting({ kind: "retime", file, ...scope, ...options }));
  $("stop").onclick = attempt(() => request(`jobs/${id}/cancel`, { method: "POST" }), "failure");
  const job = await follow(id, signal, show);
  if (!job.files.includes("UTDF.csv")) return null;
  return upload(new File([await (await request(`jobs/${id}/files/UTDF.csv`)).blob()], "retimed.csv"));
}

export function clearRetiming() {
  $("gain").textContent = $("failure").textContent = "";
  $("progress").hidden = $("stop").hidden = true;
  $("files").replaceChildren();
}

function show(job) {
  const costs = job.results[0]?.history.map(({ delay }) => delay).filter((delay) => delay) ?? [];
  const gain = costs.length > 1 && `The search has cut its model's cost by ${figure(100 * (1 - costs.at(-1) / costs[0]), 1)}%.`;
  const doing = job.state === "queued" ? "It waits for a worker." : job.summary ? `Now: ${job.summary}` : "It is starting.";
  $("gain").textContent = job.finished ? job.summary ?? "" : [gain, doing].filter(Boolean).join(" ");
  $("failure").textContent = job.error ?? "";
  $("stop").hidden = Boolean(job.finished);
  $("progress").hidden = !costs.length;
  drawChart($("chart"), job.results);
  const offered = Object.entries(FILES).filter(([name]) => job.files.includes(name));
  $("files").replaceChildren(...offered.map(([name, label]) => fileButton(job, name, label, "failure")));
}
