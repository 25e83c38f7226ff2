// Requests to the server, and the token that they carry.

const GIVE_UP_MS = 60000;
// A proxy may serve several servers under one origin.
const KEPT_AS = `packlog token ${location.pathname}`;
export const SILENT = "The server does not answer, so what is shown may be old. Trying again.";

export const hasToken = () => sessionStorage.getItem(KEPT_AS) !== null;
export const signIn = (token) => sessionStorage.setItem(KEPT_AS, token.trim());
export const signOut = () => sessionStorage.removeItem(KEPT_AS);

// A token in the address would be in every link. So it is taken out, and the page is loaded again. Tells whether it was.
export function takeTokenFromAddress() {
  const url = new URL(document.URL);
  if (!url.username && !url.password) return false;
  signIn(unescape(url.password || url.username));
  // An address that differs only by its password would not be loaded anew.
  location.replace(`${location.origin}${location.pathname}?${location.hash}`);
  return true;
}

// An error has a `status` only if packlog itself has refused. Whatever else answers is a proxy, whose text is not shown.
export async function get(path) {
  const token = sessionStorage.getItem(KEPT_AS);
  // A header takes only such text, and no token has any other.
  if (token !== null && !/^[!-~]+$/.test(token)) throw Object.assign(new Error("no token"), { status: 401 });
  const headers = token === null ? {} : { Authorization: `Bearer ${token}` };
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(GIVE_UP_MS) }).catch(() => {
    throw new Error(SILENT);
  });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  if (typeof body?.problem === "string") throw Object.assign(new Error(body.problem), { status: response.status });
  throw new Error(`Something between here and packlog answers with the status ${response.status}, so what is shown may be old. Trying again.`);
}
