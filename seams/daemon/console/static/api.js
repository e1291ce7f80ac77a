// Calls to the daemon, and what it last said of itself.

export const session = { status: null, refresh: async () => {} };

export const is = (...roles) => roles.includes(session.status.role);
export const seesEveryTag = () => is("coordinator", "administrator");

// path`/tags/${name}` quotes each name.
export const path = (parts, ...names) => String.raw({ raw: parts }, ...names.map(encodeURIComponent));

export async function request(method, url, { body, query, headers, seconds = 120 } = {}) {
  const given = Object.entries(query ?? {}).filter(([, value]) => value != null && value !== "");
  let response, reply;
  try {
    response = await fetch(given.length ? `${url}?${new URLSearchParams(given)}` : url, {
      method,
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
      // The daemon refuses a write without this header, which no other site can send.
      headers: { "X-Seams-Console": "1", ...headers },
      signal: AbortSignal.timeout(seconds * 1000),
    });
    reply = await response.json();
  } catch {
    const advice =
      method === "GET" ? "This page will try again." : "Check whether it was done before you repeat it.";
    throw new Error(`The daemon did not answer. ${advice}`);
  }
  if (!response.ok) throw Object.assign(new Error(reply.error), reply, { status: response.status });
  return reply;
}

export const get = (url, query) => request("GET", `/v1${url}`, { query });
export const post = (url, body, query) => request("POST", `/v1${url}`, { body, query });
export const put = (url, body) => request("PUT", `/v1${url}`, { body });

export async function all(url, query) {
  const items = [];
  for (let after = ""; after !== null;) {
    const page = await get(url, { ...query, limit: 5000, after });
    items.push(...page.items);
    after = page.next;
  }
  return items;
}
