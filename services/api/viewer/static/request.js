// One request, tried again for as long as the service asks for patience.

const pausesMs = [400, 1000, 2000];
const maxPauseMs = 5000;

export class Failure extends Error {
  /**
   * @param {number} status 0 if no answer came.
   * @param {string} code
   */
  constructor(status, code = "") {
    super(`${status} ${code}`);
    this.status = status;
    this.code = code;
  }
}

/** @param {number} ms */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Returns the body of an answer, or throws a Failure.
 * @param {string} url
 * @param {string} token
 * @param {RequestInit & {patient?: boolean}} options
 */
export async function request(url, token, { patient = true, ...options } = {}) {
  for (let tries = 0; ; tries++) {
    const response = await fetch(url, { ...options, headers: { Authorization: `Bearer ${token}` } }).catch(() => null);
    const body = await response?.text().catch(() => undefined);
    options.signal?.throwIfAborted();
    if (response?.ok && body !== undefined) return body;
    const status = response && !response.ok ? response.status : 0;
    const pause = pausesMs[tries];
    if (!patient || pause === undefined || ![0, 429, 502, 503].includes(status)) throw new Failure(status, /"code":"(\w+)"/.exec(body ?? "")?.[1]);
    await sleep(Math.min(Math.max(pause, Number(response?.headers.get("Retry-After")) * 1000 || 0), maxPauseMs));
  }
}
