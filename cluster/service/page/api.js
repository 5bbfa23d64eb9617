// Talks to the service. The token lasts as long as the tab.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// A header can hold nothing else, and a token that is kept would break every later request.
const TOKEN = /^[\x20-\x7e]+$/;

export function rememberToken(token) {
  if (!TOKEN.test(token)) {
    throw new Refusal(401, "a token has only plain ASCII letters, digits and signs; look for a long dash or a curly quote");
  }
  sessionStorage.setItem("token", token.trim());
}

export async function request(path, options = {}) {
  const token = sessionStorage.getItem("token") ?? "";
  const headers = { ...options.headers, ...(TOKEN.test(token) && { authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { ...options, headers });
  if (!response.ok) {
    const body = await response.json().catch(() => ({}));
    throw new Refusal(response.status, body.detail ?? response.statusText);
  }
  return response;
}

export async function json(path, options) {
  return (await request(path, options)).json();
}

export function posting(content) {
  return { method: "POST", body: JSON.stringify(content), headers: { "content-type": "application/json" } };
}

// The server reads the bytes as the commands do, so it names the cause of any fault in them.
export async function upload(file) {
  const body = await file.arrayBuffer().catch(() => {
    throw new Error(`${file.name}: it has changed or moved since you chose it; choose it again`);
  });
  return json(`files?name=${encodeURIComponent(file.name)}`, { method: "POST", body });
}

// EventSource cannot send a token, so the stream is read by hand.
async function* events(path, signal) {
  const response = await request(path, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const messages = (pending + chunk.value).split("\n\n");
    pending = messages.pop();
    if (messages.length) yield JSON.parse(messages.at(-1).slice("data: ".length));
  }
}

// Shows the job as it changes, and returns it once it has ended.
export async function follow(id, signal, show) {
  let job;
  // The stream ends early if the server restarts; the job goes on.
  while (true) {
    try {
      for await (job of events(`jobs/${encodeURIComponent(id)}/events`, signal)) show(job);
    } catch (error) {
      if (error instanceof Refusal || signal.aborted) throw error;
    }
    if (job?.finished) return job;
    await new Promise((wake) => setTimeout(wake, 1000));
  }
}
