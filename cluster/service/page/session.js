// Signing in, the service's state in the header, and showing why an action failed.

import { json, rememberToken, request } from "./api.js";
import { $, counted, element } from "./display.js";

const HOLD_MILLISECONDS = 700; // Longer than a double click.

export function attempt(action, where = "problem") {
  return async (event) => {
    event?.preventDefault?.();
    try {
      await action(event);
    } catch (error) {
      if (error.status === 401) askForToken(error.message);
      else if (error.name !== "AbortError") $(where).textContent = error.message;
    }
  };
}

// An action that makes a job must not run twice for one double click.
export function once(action) {
  let busy = false;
  return async (event) => {
    if (busy) return;
    busy = true;
    try {
      await action(event);
    } finally {
      setTimeout(() => (busy = false), HOLD_MILLISECONDS);
    }
  };
}

function askForToken(cause) {
  $("login").hidden = false;
  $("refused").textContent = sessionStorage.getItem("token") || $("token").value ? `Not signed in: ${cause}.` : "";
  $("health").textContent = "not signed in";
}

// `start` runs now and after each sign-in, and `refresh` every two seconds.
export function begin(start, refresh = () => {}) {
  const poll = async () => {
    const [{ workers, running, queued }] = await Promise.all([json("health"), refresh()]);
    $("health").textContent = `${counted(workers, "worker")} · ${running} running · ${queued} queued`;
  };
  const enter = async () => {
    await poll();
    $("login").hidden = true;
    $("problem").textContent = "";
    await start();
  };
  const lost = (error) => (error.status === 401 ? askForToken(error.message) : ($("health").textContent = "no connection"));
  $("login").onsubmit = attempt(() => (rememberToken($("token").value), enter()));
  setInterval(() => $("login").hidden && poll().catch(lost), 2000);
  attempt(enter)();
}

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A link cannot send a token, so a button fetches the file.
export function fileButton(job, name, label, where) {
  const fetched = async () => save(name.split("/").at(-1), await (await request(`jobs/${job.id}/files/${name}`)).blob());
  return element("button", { type: "button", onclick: attempt(fetched, where) }, label);
}
